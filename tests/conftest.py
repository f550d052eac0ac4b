import compileall

import pytest


def pytest_addoption(parser):
    parser.addoption("--plants", type=int, default=4, help="How many random plants each differential test draws")
    parser.addoption("--plant-seed", type=int, default=1, help="The seed of the differential tests")
    parser.addoption("--long", action="store_true", help="Also run the notebooks, and slow checks of the search")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: a slow check, which runs only with --long")
    # Where Python may not write its bytecode, each of the hundreds of workers would compile the package again.
    compileall.compile_dir(config.rootpath / "idaes_batch", quiet=2)


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not item.config.getoption("--long"):
        pytest.skip("runs with --long")
