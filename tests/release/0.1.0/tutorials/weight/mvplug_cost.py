import mvplug as mv


def cost(points, joint, *, prices):
    if not isinstance(prices, list | tuple) or len(prices) != joint.dim:
        raise mv.InputError(f"Give a list of prices, one for each of {', '.join(joint.names)}.")
    return points @ prices


@mv.hookimpl
def mvplug_weights():
    return [mv.Weight("cost", cost, batched=True)]
