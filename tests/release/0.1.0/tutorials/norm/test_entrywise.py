import mvplug as mv


def test_conformance():
    mv.testing.check_norm(mv.norm("entrywise", p=3))


def test_p_of_two_is_frobenius():
    assert mv.norm("entrywise", p=2)([[3, 0], [0, -4]]) == 5
