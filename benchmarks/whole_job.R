# The analysis of `mvplug site FILE --columns Q,V --margins gev --copula gumbel`, with R's lmom and
# copula: the fit, the Sn test, and the most likely events of 10 and 100 years with their intervals.
# The intervals are those of a plain parametric bootstrap, which refits once for each replicate.
#
#     Rscript whole_job.R FILE NSIM

suppressMessages({
  library(copula)
  library(lmom)
})
arguments <- commandArgs(trailingOnly = TRUE)
floods <- as.matrix(read.csv(arguments[1])[c("Q", "V")])
nsim <- as.integer(arguments[2])
set.seed(1)

fit <- function(x) {
  dependence <- fitCopula(gumbelCopula(), pobs(x), method = "mpl", estimate.variance = FALSE)
  list(copula = dependence@copula, margins = lapply(1:2, function(j) pelgev(samlmu(x[, j]))))
}

quantiles <- function(model, u) sapply(1:2, function(j) quagev(u[, j], model$margins[[j]]))

log_density <- function(model, u) {
  scale <- sapply(model$margins, `[`, 2)
  k <- sapply(model$margins, `[`, 3)
  dCopula(u, model$copula, log = TRUE) + sum(log(u) + (1 - k) * log(-log(u)) - log(scale))
}

# A curve is a function from (0, 1) to its points.
curve_of <- function(copula, kind, p) {
  if (kind == "and") {
    return(function(s) {
      u <- 1 - p^s
      miss <- function(v) 1 - u - v + psi(copula, sum(iPsi(copula, c(u, v)))) - p
      c(u, uniroot(miss, c(1e-12, 1 - p), tol = 1e-9)$root)
    })
  }
  level <- 1 - p
  if (kind == "kendall") {
    miss <- function(t) t - t * log(t) / getTheta(copula) - (1 - p)
    level <- uniroot(miss, c(1e-9, 1 - p), tol = 1e-10)$root
  }
  function(s) psi(copula, c(s, 1 - s) * iPsi(copula, level))
}

cases <- expand.grid(kind = c("or", "and", "kendall"), period = c(10, 100), stringsAsFactors = FALSE)

design_events <- function(model) {
  points <- mapply(function(kind, period) {
    curve <- curve_of(model$copula, kind, 1 / period)
    weight <- function(s) log_density(model, curve(s))
    curve(optimize(weight, c(0.001, 0.999), maximum = TRUE, tol = 1e-4)$maximum)
  }, cases$kind, cases$period)
  unname(quantiles(model, t(points)))
}

model <- fit(floods)
test <- suppressWarnings(gofCopula(gumbelCopula(), floods, N = nsim, verbose = FALSE))
draws <- replicate(nsim, design_events(fit(quantiles(model, rCopula(nrow(floods), model$copula)))))
cases$event <- design_events(model)
cases$low <- apply(draws, 1:2, quantile, 0.05)
cases$high <- apply(draws, 1:2, quantile, 0.95)
cat(jsonlite::toJSON(list(pvalue = test$p.value, events = cases), digits = NA))
