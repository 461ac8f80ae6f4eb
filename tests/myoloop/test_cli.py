import subprocess
import sys

import myoloop


def test_help_loads_nothing_heavy():
    script = (
        "import sys, myoloop.cli; print(*sorted({'numpy', 'zmq', 'PySide6'} & set(sys.modules)))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script], text=True).strip()


def test_the_version_is_shown(cli):
    assert cli("--version").stdout.strip() == f"myoloop {myoloop.__version__}"


def test_every_public_name_loads():
    assert all(callable(getattr(myoloop, name)) for name in myoloop.__all__)
