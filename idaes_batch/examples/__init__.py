"""The bundled plant files."""

from pathlib import Path

from idaes_batch.errors import InputError, suggest


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"), key=lambda path: path.stem)}


def example_path(name: str) -> Path:
    paths, key = example_paths(), name.lower().removesuffix(".toml")
    if key not in paths:
        raise InputError(f"There is no example {name!r}. {suggest(key, paths)}")
    return paths[key]
