"""The two weight functions of Salvadori, De Michele and Durante (2011), section 5."""

from mvplug.registry.criteria import Weight

WEIGHTS = [
    Weight(
        "most-likely", lambda points, joint: joint.logpdf(points), logarithmic=True, batched=True
    ),
    Weight("component-wise-excess", lambda points, joint: joint.sf(points), batched=True),
]
