import mvplug as mv


def entrywise(matrices, *, p=1):
    if p < 1:
        raise mv.InputError(f"With p = {p} this is no norm. Choose a p of at least 1.")
    return (abs(matrices) ** p).sum(axis=(-2, -1)) ** (1 / p)


@mv.hookimpl
def mvplug_norms():
    return [mv.Norm("entrywise", entrywise)]
