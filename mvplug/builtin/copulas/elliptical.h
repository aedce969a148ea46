/* The inner loops of the normal and Student laws; _orthants.pyx derives the integrals that they sum.
 * nu is infinite for the normal law. K(q), the kernel, is exp(-q / 2) or (1 + q / nu)^(-nu / 2).
 * Every array holds whole groups. */
#ifndef MVPLUG_ELLIPTICAL_H
#define MVPLUG_ELLIPTICAL_H

#include "lanes.h"

#define MV_MOST_NODES 64 /* of one quadrature rule */
#define MV_LONGEST (3 * MV_MOST_NODES) /* of any array here */
#define MV_LAGUERRE_GROUPS 3

/* The first 24 of the 40 Gauss-Laguerre nodes; the weights of the rest sum to 7e-18. */
static const double mv_laguerre_nodes[MV_GROUP * MV_LAGUERRE_GROUPS] = {
    0.035700394308888383, 0.1881622831586985, 0.46269428131457646, 0.8597729639729349,
    1.3800108205273371, 2.0242091359228267, 2.7933693535068165, 3.68870267790827, 4.711641146554973,
    5.863850878343718, 7.147247908102289, 8.564017017586163, 10.116634048451939, 11.807892294004585,
    13.640933712537088, 15.619285893339073, 17.746905950095663, 20.02823283457489,
    22.468249983498417, 25.072560772426204, 27.847480009168862, 30.800145739445462,
    33.93865708491372, 37.27224588047601};
static const double mv_laguerre_weights[MV_GROUP * MV_LAGUERRE_GROUPS] = {
    0.08841210619034244, 0.1768147390957223, 0.21136311701596244, 0.1940811953186018,
    0.14643428242412512, 0.09332679843577088, 0.05093220436104424, 0.023976193015684842,
    0.00977462524671446, 0.003457939993018487, 0.0010622468938968719, 0.0002832716853243247,
    6.55094050032463e-05, 1.3116069073267784e-05, 2.268452878779365e-06, 3.379626482200679e-07,
    4.3228213222820884e-08, 4.72849377099078e-09, 4.403174104232849e-10, 3.472441484803822e-11,
    2.305381544916822e-12, 1.2797725976766356e-13, 5.894177172351153e-15, 2.2322175799045774e-16};

/* exp(x^2 / 2) P(Z > x) for 0 <= x <= 40. Times x + 5 it is a polynomial in (x - 5) / (x + 5), to
 * 2e-17: the Chebyshev interpolant, from mpmath's chebyfit. */
MV_INLINE double mv_scaled_normal_tail(double x) {
    static const double c[22] = {
        0.769193049750063, -0.6653825028900567, 0.49530561596997386, -0.31353315667129955,
        0.16502036617051113, -0.06911863870640436, 0.020795066797416595, -0.0029933767701593532,
        -0.0007978693739469138, 0.0005448990707733159, -5.937586780212169e-05,
        -4.976288868029808e-05, 1.6681694446690882e-05, 3.981274923141603e-06,
        -2.770264894685992e-06, -3.376318795644607e-07, 4.343124300104718e-07,
        4.385236079192329e-08, -6.65400740125251e-08, -1.0623937439932971e-08,
        7.573702456952603e-09, 2.2061860857956886e-09};
    double inverse = 1 / (x + 5), t = (x - 5) * inverse, t2 = t * t, even = c[20], odd = c[21];
    for (int k = 18; k >= 0; k -= 2) even = even * t2 + c[k], odd = odd * t2 + c[k + 1];
    return (even + odd * t) * inverse;
}

/* y = P(Z <= x). */
MV_INLINE void mv_normal_cdf_body(size_t groups, const double *x, double *y) {
    MV_EACH(i, groups) {
        double size = fabs(x[i]) > 40 ? 40 : fabs(x[i]);
        double tail = mv_lane_exp(-.5 * size * size) * mv_scaled_normal_tail(size);
        y[i] = x[i] < 0 ? tail : 1 - tail;
    }
}
MV_WIDEST(mv_normal_cdf, (size_t groups, const double *x, double *y), (groups, x, y))

/* The x with P(Z > x) = p, for 1e-300 <= p <= 1/2: Abramowitz and Stegun's 26.2.23, which is good
 * to 4.5e-4, and then steps of Halley's method, of which two give every digit. */
MV_INLINE void mv_normal_scores_body(size_t groups, int steps, const double *p, double *x) {
    MV_EACH(i, groups) {
        double t = sqrt(-2 * mv_lane_log(p[i]));
        x[i] = t - (2.515517 + t * (.802853 + t * .010328)) /
                       (1 + t * (1.432788 + t * (.189269 + t * .001308)));
    }
    for (int step = 0; step < steps; step++) MV_EACH(i, groups) {
        double excess = mv_scaled_normal_tail(x[i]) - p[i] * mv_lane_exp(.5 * x[i] * x[i]);
        x[i] += excess / (0.3989422804014327 - .5 * x[i] * excess);
    }
}
MV_WIDEST(mv_normal_scores, (size_t groups, int steps, const double *p, double *x), (groups, steps, p, x))

/* y = K(q). */
MV_INLINE void mv_kernels_body(size_t groups, double nu, const double *q, double *y) {
    double inverse = 1 / nu, factor = -.5;
    if (nu < INFINITY) {
        MV_EACH(i, groups) y[i] = mv_lane_log1p(q[i] * inverse > 1e308 ? 1e308 : q[i] * inverse);
        q = y, factor *= nu;
    }
    MV_EACH(i, groups) y[i] = mv_lane_exp(factor * q[i]);
}
MV_WIDEST(mv_kernels, (size_t groups, double nu, const double *q, double *y), (groups, nu, q, y))

/* The sum of the products of a and b. */
MV_INLINE void mv_dot_body(size_t groups, const double *a, const double *b, double *total) {
    double terms[MV_LONGEST];
    MV_EACH(i, groups) terms[i] = a[i] * b[i];
    *total = mv_group_total(groups, terms);
}
MV_WIDEST(mv_dot, (size_t groups, const double *a, const double *b, double *total), (groups, a, b, total))

/* f = 1 / (1 + d[0] y / (1 + d[1] y / ...)), from the inside out; `depth` is a multiple of 4. */
MV_INLINE void mv_fraction_body(size_t groups, int depth, const double *d, const double *y, double *f) {
    double top[MV_LONGEST], bottom[MV_LONGEST];
    MV_EACH(i, groups) top[i] = bottom[i] = 1;
    for (int k = depth - 4; k >= 0; k -= 4) MV_EACH(i, groups) {
        double a = bottom[i] + d[k + 3] * y[i] * top[i], b = a + d[k + 2] * y[i] * bottom[i];
        top[i] = b + d[k + 1] * y[i] * a;
        bottom[i] = top[i] + d[k] * y[i] * b;
    }
    MV_EACH(i, groups) f[i] = top[i] / bottom[i];
}
MV_WIDEST(mv_fraction, (size_t groups, int depth, const double *d, const double *y, double *f),
          (groups, depth, d, y, f))

/* For Student's x: q = x^2, and y = (1 - |x| / sqrt(nu + q)) / 2 in a form that cannot cancel. */
MV_INLINE void mv_beta_arguments_body(size_t groups, double nu, const double *x, double *q, double *y) {
    MV_EACH(i, groups) {
        double size = fabs(x[i]) > 1e153 ? 1e153 : fabs(x[i]), root = sqrt(nu + size * size);
        q[i] = size * size;
        y[i] = .5 * nu / (root * (root + size));
    }
}
MV_WIDEST(mv_beta_arguments, (size_t groups, double nu, const double *x, double *q, double *y),
          (groups, nu, x, q, y))

/* The terms of the integral of K(h^2 cosh^2 y) / cosh y over y = span * node. */
MV_INLINE void mv_near_terms_body(size_t groups, double h, double span, const double *node,
                                  const double *weight, double *q, double *factor) {
    MV_EACH(i, groups) {
        double e = mv_lane_exp(span * node[i]), sum = e * e + 1, inverse = 1 / (sum * e);
        double sinh = .5 * h * (e - 1) * (e + 1) * sum * inverse;
        q[i] = h * h + sinh * sinh;
        factor[i] = 2 * span * weight[i] * e * e * inverse;
    }
}
MV_WIDEST(mv_near_terms, (size_t groups, double h, double span, const double *node,
                          const double *weight, double *q, double *factor),
          (groups, h, span, node, weight, q, factor))

/* The integral of K(h^2 + x^2) / (h^2 + x^2) over x > z, divided by K(h^2 + z^2). Laguerre's variable
 * is v = (x^2 - z^2) / 2, or for Student (nu + 1) / 2 log((nu + h^2 + x^2) / (nu + h^2 + z^2)). */
MV_INLINE void mv_far_wedge_body(double nu, double h, double z, double *total) {
    double terms[MV_GROUP * MV_LAGUERRE_GROUPS], whole = nu + h * h + z * z, rate = 1 / (nu + 1);
    if (nu < INFINITY) MV_EACH(i, MV_LAGUERRE_GROUPS) {
        double m = mv_lane_expm1(rate * mv_laguerre_nodes[i]), x2 = z * z + whole * m * (m + 2);
        terms[i] = mv_laguerre_weights[i] * (whole * rate) * (m + 1) * (m + 1) * (m + 1) /
                   ((h * h + x2) * sqrt(x2));
    }
    else MV_EACH(i, MV_LAGUERRE_GROUPS) {
        double x2 = z * z + 2 * mv_laguerre_nodes[i];
        terms[i] = mv_laguerre_weights[i] / ((h * h + x2) * sqrt(x2));
    }
    *total = mv_group_total(MV_LAGUERRE_GROUPS, terms);
}
MV_WIDEST(mv_far_wedge, (double nu, double h, double z, double *total), (nu, h, z, total))

/* What the path of three variables holds at each node, for each pair (i, j) in turn and the third
 * variable k. It depends on the correlations alone, so many points share it. */
typedef struct {
    double rho[MV_LONGEST], inverse_free[MV_LONGEST]; /* of the pair; 1 / (1 - rho^2) */
    double on_i[MV_LONGEST], on_j[MV_LONGEST], inverse_spread[MV_LONGEST]; /* k, given the pair */
    double weight[MV_LONGEST];
} mv_path;

/* r[k] is the correlation of the two variables other than k. */
MV_INLINE void mv_lay_path_body(size_t groups, const double *r, const double *t, const double *weight,
                                mv_path *__restrict path) {
    for (size_t k = 0; k < 3; k++) {
        double pair = r[k], with_i = r[(k + 2) % 3], with_j = r[(k + 1) % 3];
        MV_EACH(node, groups) {
            size_t at = k * MV_GROUP * groups + node;
            double rho = t[node] * pair, a = t[node] * with_i, b = t[node] * with_j;
            double inverse = 1 / ((1 - rho) * (1 + rho)), on_j = (b - rho * a) * inverse;
            double variance = (1 - a) * (1 + a) - (b - rho * a) * on_j;
            path->rho[at] = rho, path->inverse_free[at] = inverse;
            path->on_i[at] = (a - rho * b) * inverse, path->on_j[at] = on_j;
            path->inverse_spread[at] = 1 / sqrt(variance > 1e-17 ? variance : 1e-17);
            path->weight[at] = weight[node] * pair * sqrt(inverse);
        }
    }
}
MV_WIDEST(mv_lay_path, (size_t groups, const double *r, const double *t, const double *weight, mv_path *path),
          (groups, r, t, weight, path))

/* At the limits h: the pair's quadratic form q, and the third variable's standardised limit. */
MV_INLINE void mv_walk_path_body(size_t groups, double nu, const double *h, const mv_path *path,
                                 double *__restrict q, double *__restrict limit) {
    for (size_t k = 0; k < 3; k++) {
        double own = h[k], first = h[(k + 1) % 3], second = h[(k + 2) % 3];
        MV_EACH(node, groups) {
            size_t at = k * MV_GROUP * groups + node;
            double gap = first - path->rho[at] * second;
            q[at] = gap * gap * path->inverse_free[at] + second * second;
            limit[at] = (own - path->on_i[at] * first - path->on_j[at] * second) * path->inverse_spread[at];
        }
    }
    if (nu < INFINITY) MV_EACH(at, 3 * groups) limit[at] *= sqrt(nu / (nu + q[at]));
}
MV_WIDEST(mv_walk_path, (size_t groups, double nu, const double *h, const mv_path *path, double *q, double *limit),
          (groups, nu, h, path, q, limit))

#endif
