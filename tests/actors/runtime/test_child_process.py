import os
import select
import subprocess
import sys

import pytest

from actors.runtime.child_process import ChildFailed, call_in_child

# The child says on the standard error, which it shares with its parent, that it has begun.
PARENT = """
import trio
from actors.runtime.child_process import call_in_child
trio.run(call_in_child, exec, "import os; os.write(2, b'busy'); [sum(range(1000)) for _ in range(5_000_000)]")
"""


async def test_an_error_or_a_sudden_end_is_reported():
    with pytest.raises(ChildFailed, match="ValueError: invalid literal"):
        await call_in_child(int, "x")
    with pytest.raises(ChildFailed, match="status 7"):
        await call_in_child(os._exit, 7)


def test_the_child_ends_when_its_parent_is_killed():
    with subprocess.Popen([sys.executable, "-c", PARENT], stderr=subprocess.PIPE) as parent:
        assert parent.stderr.read(4) == b"busy"
        parent.kill()
        # The pipe ends only when neither holds it.
        assert select.select([parent.stderr], [], [], 20)[0]
        assert parent.stderr.read() == b""
