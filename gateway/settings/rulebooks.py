"""The bundled rulebooks, and a user's own that may extend one."""

from pathlib import Path
from typing import Any

from actors.market.rulebook import Rulebook
from actors.runtime.actor import required
from gateway.settings.convert import convert
from gateway.settings.toml_file import TomlFile

_PACKAGE = Path(__file__).resolve().parent.parent
# In a wheel the data is inside the package; in a checkout it is beside it.
BUNDLED = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"


def bundled_rulebooks() -> dict[str, Path]:
    return {path.stem: path for path in sorted((BUNDLED / "rulebooks").glob("*.toml"))}


def load_rulebook(path: Path) -> Rulebook:
    """Raises ConfigError."""
    file = TomlFile(path)
    rules = convert(file, {**_with_base(file), "name": file.data.get("name", path.stem)}, Rulebook)
    if "extends" not in file.data and any(each.endswith(" is missing") for each in file.errors):
        file.errors.append(f'{path}: to give only what differs, start it with extends = "standard"')
    file.raise_errors()
    return required(rules)


def _with_base(file: TomlFile) -> dict[str, Any]:
    data, bundled = dict(file.data), bundled_rulebooks()
    base = data.pop("extends", None)
    if base is None:
        return data
    if not isinstance(base, str) or base not in bundled:
        file.error(("extends",), f"must be one of {', '.join(bundled)}")
        file.raise_errors()
    return _merged(_with_base(TomlFile(bundled[base])), data)


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged
