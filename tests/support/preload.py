"""Imported once by the server that gateways are forked from. Does what is slow and the same for all."""

import gc
import io
from contextlib import redirect_stdout, suppress
from importlib import import_module

from fix.declaration import FIX44, FIX50
from fix.validation import Validator
from gateway.cli.main import app
from gateway.clients.scratch_market import SAMPLE_MARKET
from gateway.settings.toml_file import ConfigError

# multiprocessing runs the parent's main script again in each child, and that imports pytest.
for name in ("pytest", "gateway.server", "highspy", "tests.support.forked"):
    import_module(name)

for version in (FIX44, FIX50):
    Validator(version)

# Running a command loads what the command line and the config reader import late.
with redirect_stdout(io.StringIO()), suppress(ConfigError):
    app(["check", str(SAMPLE_MARKET)], standalone_mode=False)

# Otherwise each child's first collection would copy every page.
gc.freeze()
