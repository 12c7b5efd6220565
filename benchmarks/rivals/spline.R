# A tensor P-spline in x, y and time, tuned on its training data alone.
#
#   Rscript spline.R FOLDER GAP GOAL
#
# FOLDER holds training.csv (x, y, t, z, and `upper`, which is the log limit where `hidden` is 1) and targets.csv (x, y
# and t), and gets result.csv. GAP is rows, dates or wells. GOAL is score or error.
#
# REML smooths each basis below. Left at that, a spline balloons between the wells and is too sure of itself. So
# training rows are held back as the targets will be, and choose the basis, a factor on REML's smoothing, and the
# weights of the spline's own variance and of the residual variance in the prediction's.

suppressPackageStartupMessages(library(mgcv))

# GWSDAT's is the first: quadratic, with a penalty on first differences.
bases <- list(
  list(k = c(8, 8, 6), degree = 2, order = c(1, 1, 1)),
  list(k = c(5, 5, 5), degree = 2, order = c(1, 1, 1)),
  list(k = c(7, 7, 5), degree = 3, order = c(2, 2, 1)),
  list(k = c(6, 6, 5), degree = 3, order = c(2, 2, 2))
)
factors <- c(0.1, 1, 10, 100, 1000)

# Each fold is the rows to fit and the rows to predict.
inner_folds <- function(training, gap) {
  if (gap == "dates") {
    dates <- sort(unique(training$t))
    edges <- dates[ceiling(length(dates) * c(0.55, 0.7, 0.85, 1))]
    return(lapply(1:3, function(i) {
      list(fit = training$t <= edges[i], held = training$t > edges[i] & training$t <= edges[i + 1])
    }))
  }
  unit <- if (gap == "wells") as.integer(factor(paste(training$x, training$y))) else seq_len(nrow(training))
  set.seed(1)
  fold <- sample(max(unit))[unit] %% 12
  lapply(unique(fold), function(i) list(fit = fold != i, held = fold == i))
}

steady_chol <- function(precision) chol(precision + diag(1e-13 * diag(precision)))

# The mean at `rows` of the design, and the variance there as a multiple of the residual variance.
posterior <- function(gram, moment, penalty, rows) {
  root <- steady_chol(gram + penalty)
  white <- backsolve(root, t(rows), transpose = TRUE)
  cbind(mean = drop(crossprod(white, backsolve(root, moment, transpose = TRUE))), leverage = colSums(white^2))
}

spread <- function(weights, predicted) sqrt(exp(weights[1]) + exp(weights[2]) * predicted[, "leverage"])

log_score <- function(weights, predicted, truth) {
  sd <- spread(weights, predicted)
  gap <- (truth$upper - predicted[, "mean"]) / sd
  -mean(ifelse(truth$hidden == 1, pnorm(gap, log.p = TRUE), dnorm(gap, log = TRUE) - log(sd)))
}

floored_error <- function(predicted, truth) {
  floor <- ifelse(truth$hidden == 1, truth$upper, min(truth$upper))
  mean((pmax(predicted[, "mean"], floor) - truth$upper)^2)
}

# `gam` refuses more coefficients than rows, which GWSDAT's basis has on most sites. This is its criterion, for one
# smoothing parameter on each margin. The eigenvalues of the penalty are the sums of the margins'.
reml <- function(design, z, margins, orders) {
  penalties <- tensor.prod.penalties(margins)
  spectra <- Map(function(margin, order) {
    c(head(eigen(margin, symmetric = TRUE)$values, -order), rep(0, order))
  }, margins, orders)
  gram <- crossprod(design)
  moment <- crossprod(design, z)
  free <- length(z) - prod(orders)
  at <- function(logs) {
    penalty <- Reduce(`+`, Map(`*`, exp(logs), penalties))
    root <- steady_chol(gram + penalty)
    variance <- (sum(z^2) - sum(backsolve(root, moment, transpose = TRUE)^2)) / free
    values <- Reduce(function(a, b) outer(a, b, `+`), Map(`*`, exp(logs), spectra))
    deviance <- free * log(variance) + 2 * sum(log(diag(root))) - sum(log(values[values > 0]))
    list(penalty = penalty, variance = variance, deviance = deviance)
  }
  deviance <- function(logs) at(logs)$deviance
  at(nlminb(c(-3, -3, -3), deviance, lower = -13, upper = 8, control = list(rel.tol = 1e-5))$par)
}

candidates <- function(basis, training, targets, folds, goal) {
  both <- rbind(training[c("x", "y", "t")], targets)
  smooths <- Map(function(u, k, order) {
    smoothCon(s(u, bs = "ps", k = k, m = c(basis$degree - 1, order)), data.frame(u), scale.penalty = FALSE)[[1]]
  }, both, basis$k, basis$order)
  whole <- tensor.prod.model.matrix(lapply(smooths, function(smooth) smooth$X))
  design <- whole[seq_len(nrow(training)), ]
  rows <- whole[-seq_len(nrow(training)), , drop = FALSE]
  model <- reml(design, training$z, lapply(smooths, function(smooth) smooth$S[[1]]), basis$order)
  penalty <- model$penalty
  grams <- lapply(folds, function(fold) crossprod(design[fold$fit, ]))
  truth <- training[unlist(lapply(folds, function(fold) which(fold$held))), ]
  lapply(factors, function(factor) {
    predicted <- do.call(rbind, Map(function(fold, gram) {
      posterior(gram, crossprod(design, training$z * fold$fit), factor * penalty, design[fold$held, , drop = FALSE])
    }, folds, grams))
    best <- optim(rep(log(model$variance), 2), log_score, predicted = predicted, truth = truth)
    list(
      loss = if (goal == "score") best$value else floored_error(predicted, truth),
      words = sprintf("k = %s, order %s, %g times REML's smoothing", toString(basis$k), toString(basis$order), factor),
      predict = function() {
        final <- posterior(crossprod(design), crossprod(design, training$z), factor * penalty, rows)
        data.frame(mean = final[, "mean"], sd = spread(best$par, final))
      }
    )
  })
}

if (sys.nframe() == 0) {
  arguments <- commandArgs(trailingOnly = TRUE)
  training <- read.csv(file.path(arguments[1], "training.csv"))
  targets <- read.csv(file.path(arguments[1], "targets.csv"))
  folds <- inner_folds(training, arguments[2])
  tried <- do.call(c, lapply(bases, candidates, training, targets, folds, arguments[3]))
  chosen <- tried[[which.min(sapply(tried, function(candidate) candidate$loss))]]
  write.csv(chosen$predict(), file.path(arguments[1], "result.csv"), row.names = FALSE)
  cat(chosen$words)
}
