# One safeguarded search for the zero of an increasing function, advanced a value at a time so
# that many searches can share each call of the function.

from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan


cdef struct Root:
    double x  # where the next value is wanted
    double low, high
    bint low_seen, high_seen, done
    int steps
    double x1, f1, x2, f2, stride1, stride2  # the two points before x, and the steps taken
    double best, residual


cdef inline void start_root(Root *root, double low, double high, double guess) noexcept nogil:
    root.low, root.high = low, high
    root.x = root.best = min(max(guess, low), high) if isfinite(guess) else 0.5 * (low + high)
    root.low_seen = root.high_seen = root.done = False
    root.steps = 0
    root.x1 = root.f1 = root.x2 = root.f2 = NAN
    root.residual = root.stride1 = root.stride2 = INFINITY


cdef inline void advance_root(
    Root *root, double f, double slope, double xtol, double ftol
) noexcept nogil:
    """Interpolate while that stays inside the bracket and keeps shrinking; otherwise bisect."""
    cdef double x = root.x, tolerance = xtol * max(1.0, fabs(root.x)), proposal, secant, bend
    if isnan(f):
        root.best = root.residual = NAN
        root.done = True
        return
    if fabs(f) <= root.residual:
        root.best, root.residual = x, fabs(f)
    if f < 0:
        root.low, root.low_seen = x, True
    else:
        root.high, root.high_seen = x, True
    root.steps += 1
    if fabs(f) <= ftol or not root.high - root.low > 2 * tolerance or root.steps >= 400:
        root.done = True
        return

    if root.steps == 1:
        proposal = x - f / slope
    elif isfinite(f) and isfinite(root.f1):
        secant = (x - root.x1) / (f - root.f1)
        proposal = x - f * secant
        bend = f * root.f1 * (secant - (root.x1 - root.x2) / (root.f1 - root.f2)) / (f - root.f2)
        if isfinite(root.f2) and root.low < proposal + bend < root.high:
            proposal += bend  # inverse quadratic interpolation
    else:
        proposal = NAN
    if fabs(proposal - x) < tolerance:
        proposal = x + tolerance if f < 0 else x - tolerance  # close the bracket from behind

    if isfinite(proposal) and proposal <= root.low and not root.low_seen:
        proposal = root.low
    elif isfinite(proposal) and proposal >= root.high and not root.high_seen:
        proposal = root.high
    elif not root.low < proposal < root.high or fabs(proposal - x) > 0.5 * root.stride2:
        proposal = 0.5 * (root.low + root.high)
    root.x2, root.f2, root.x1, root.f1 = root.x1, root.f1, x, f
    root.stride2, root.stride1 = root.stride1, fabs(proposal - x)
    root.x = proposal
