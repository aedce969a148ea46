import mvplug as mv


def test_conformance():
    mv.testing.check_copula("nelsen-12")


def test_tau_is_nelsens():
    assert abs(mv.copula("nelsen-12", theta=2).kendall_tau() - 2 / 3) < 1e-8
