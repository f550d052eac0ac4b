def pytest_addoption(parser):
    parser.addoption("--plants", type=int, default=12, help="How many random plants each differential test draws")
    parser.addoption("--plant-seed", type=int, default=1, help="The seed of the differential tests")
