from itertools import combinations

import numpy as np
import pytest
from sklearn.svm import SVC

from eegnet.models.heads.ecoc import OutputCodes


def fitted(rng, classes, spread=0.1):
    labels = np.arange(12 * classes) % classes
    x = np.eye(classes)[labels] + spread * rng.standard_normal((len(labels), classes))
    head = OutputCodes(classes, C=10.0)
    head.fit(x, labels, np.ones(len(labels)), 0)
    return head, x, labels


def distances(code):
    return [int((first != second).sum()) for first, second in combinations(code, 2)]


@pytest.mark.parametrize("classes", [3, 4, 6])
def test_up_to_six_classes_every_halving_has_one_machine(rng, classes):
    code = fitted(rng, classes)[0].estimator["code"]
    assert len({tuple(column * column[0]) for column in code.T}) == code.shape[1] == 2 ** (classes - 1) - 1
    assert set(distances(code)) == {2 ** (classes - 2)}


def test_many_classes_get_a_short_code_that_still_parts_them(rng):
    head, x, labels = fitted(rng, 9)
    assert head.estimator["code"].shape[1] <= 40
    assert min(distances(head.estimator["code"])) >= 5
    assert (head.logits(x).argmax(1) == labels).all()


def test_three_of_fifteen_machines_may_always_be_wrong(rng):
    head, x, labels = fitted(rng, 5)
    for index in (0, 6, 11):
        opposite = -head.estimator["code"][labels, index]
        head.estimator["machines"][index] = SVC(C=10.0).fit(x, opposite)
    assert (head.logits(x).argmax(1) == labels).all()


def test_two_classes_are_decided_as_by_one_weighted_svm(rng):
    _, x, labels = fitted(rng, 2, spread=1.0)
    head, weights = OutputCodes(2), np.where(labels, 10.0, 0.1)
    head.fit(x, labels, weights, 0)
    decided = head.logits(x).argmax(1)
    assert (decided == SVC().fit(x, labels, weights).predict(x)).all()
    assert (decided != SVC().fit(x, labels).predict(x)).any()
