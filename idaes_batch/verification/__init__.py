"""The replay. It reads the plant as the user wrote it, never the compiled problem, so a slip in compiling is caught."""
