"""The IDAES blocks of a batch plant."""
