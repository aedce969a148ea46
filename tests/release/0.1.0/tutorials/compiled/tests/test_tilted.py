import mvplug as mv


def test_conformance():
    mv.testing.check_copula("tilted")


def test_tau_is_two_ninths_of_theta():
    assert abs(mv.copula("tilted", theta=0.9).kendall_tau() - 0.2) < 1e-6
