"""The strategies of the search. Each is a generator function of a ``Board``; see ``board.take_turns``."""
