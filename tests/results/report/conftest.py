from functools import cache

import pytest

import oflow
from oflow.analyses.kinds import render
from tests.results.report.examples import run_example, write_inputs


@pytest.fixture(scope="session")
def example_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    write_inputs(folder)
    return lambda name: run_example(name, folder)


@pytest.fixture(scope="session")
def example(example_file):
    return cache(lambda name: oflow.open_result(example_file(name)))


@pytest.fixture(scope="session")
def example_html(example):
    return cache(lambda name: render(example(name)))
