import threading

import pytest

from oflow.errors import InputError, OflowError
from oflow.study.executor import Task, threads_for
from oflow.study.side_by_side import SideBySide


@pytest.mark.parametrize(
    ("threads", "tasks", "at_once", "share"),
    [(1, 4, 1, 1), (2, 4, 2, 1), (6, 6, 3, 2), (64, 8, 4, 16), (8, 2, 2, 4), (8, 1, 1, 8)],
)
def test_tasks_share_the_threads(threads, tasks, at_once, share):
    together = threading.Barrier(at_once, timeout=30)

    def meet():
        together.wait()
        return threading.get_ident(), threads_for(threads)

    answers = [value for _, value in SideBySide(threads).run([Task(meet, ())] * tasks)]
    assert [given for _, given in answers] == [share] * tasks
    assert len({thread for thread, _ in answers}) == at_once
    assert threads_for(threads) == threads


def test_each_task_comes_back_with_its_own_value_or_error():
    def square(number):
        if number == 3:
            raise InputError("three", "Give another.")
        return number**2

    tasks = (Task(square, (number,), tag=number) for number in range(9))
    found = {task.tag: value for task, value in SideBySide(2).run(tasks)}
    assert isinstance(found.pop(3), OflowError)
    assert found == {0: 0, 1: 1, 2: 4, 4: 16, 5: 25, 6: 36, 7: 49, 8: 64}


def test_few_tasks_are_drawn_ahead():
    numbers = iter(range(100))
    answers = SideBySide(2).run(Task(abs, (number,)) for number in numbers)
    next(answers)
    answers.close()
    assert next(numbers) == 3
