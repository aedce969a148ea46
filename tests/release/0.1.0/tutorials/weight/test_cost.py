import mvplug as mv


def test_conformance():
    mv.testing.check_weight(mv.weight("cost", prices=[4, 1]))
