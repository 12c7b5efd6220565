# Ordinary kriging with gstat from 100 neighbours, in two steps so that the second can be timed alone.
#
#   Rscript kriging.R fit SITES.csv MODEL.rds
#   Rscript kriging.R krige SITES.csv MODEL.rds TARGETS.csv OUTPUT.csv
#
# SITES.csv has the columns x, y and z, and TARGETS.csv has x and y. `fit` prints the variogram that it chose, and
# `krige` the seconds that the kriging itself took.

suppressPackageStartupMessages(library(gstat))

predict_at <- function(sites, targets, model) {
  krige(z ~ 1, ~ x + y, sites, targets, model = model, nmax = 100, debug.level = 0)
}

# Lags grow geometrically, because wells are clustered and even lags would hide all the short-range structure.
candidate_models <- function(sites) {
  diameter <- sqrt(diff(quantile(sites$x, c(0.02, 0.98)))^2 + diff(quantile(sites$y, c(0.02, 0.98)))^2)[[1]]
  lags <- c(0, diameter / 3 * 1.4^(-26:0))
  whole <- variogram(z ~ 1, ~ x + y, sites, boundaries = lags)
  whole <- whole[whole$np >= 30, ]
  sill <- var(sites$z)
  models <- list()
  for (reach in diameter / c(3, 15)) {
    sample <- whole[whole$dist <= reach, ]
    if (nrow(sample) < 6) next
    nested <- function(long, short) {
      vgm(sill / 3, long, reach / 3, add.to = vgm(sill / 3, short, reach / 50, sill / 3))
    }
    starts <- list(
      vgm(sill / 2, "Exp", reach / 8, sill / 2),
      vgm(sill / 2, "Sph", reach / 3, sill / 2),
      vgm(sill / 2, "Mat", reach / 12, sill / 2, kappa = 1),
      vgm(sill / 2, "Mat", reach / 4, sill / 2, kappa = 0.25),
      nested("Exp", "Exp"),
      nested("Sph", "Sph")
    )
    # Method 7 is gstat's default and weights the short lags; method 6 weights all lags alike.
    for (start in starts) for (method in c(7, 6)) {
      model <- try(suppressWarnings(fit.variogram(sample, start, fit.method = method, debug.level = 0)), silent = TRUE)
      if (!inherits(model, "try-error") && all(model$psill >= 0) && all(model$range[-1] > 0)) {
        models[[length(models) + 1]] <- model
      }
    }
  }
  models
}

# With a dozen sites no lag has 30 pairs. A user would then fit one exponential model to all the pairs.
plain_model <- function(sites) {
  reach <- max(dist(sites[c("x", "y")]))
  sample <- variogram(z ~ 1, ~ x + y, sites, cutoff = reach, width = reach / 6)
  suppressWarnings(fit.variogram(sample, vgm(var(sites$z), "Exp", reach / 4), fit.ranges = FALSE, debug.level = 0))
}

# The best candidate is the one that best predicts training sites held back from it: by the Gaussian log score, or
# by the squared error for an indicator, whose kriging variance is not used.
choose_model <- function(sites, indicator) {
  models <- candidate_models(sites)
  if (length(models) == 0) return(plain_model(sites))
  set.seed(1)
  held <- sample(nrow(sites), min(600, nrow(sites) %/% 4))
  loss <- sapply(models, function(model) {
    result <- suppressWarnings(predict_at(sites[-held, ], sites[held, ], model))
    error <- (result$var1.pred - sites$z[held])^2
    if (indicator) mean(error) else mean(error / result$var1.var + log(result$var1.var))
  })
  models[[which.min(loss)]]
}

arguments <- commandArgs(trailingOnly = TRUE)
sites <- read.csv(arguments[2])
if (arguments[1] == "fit") {
  model <- choose_model(sites, indicator = all(sites$z >= 0 & sites$z <= 1))
  saveRDS(model, arguments[3])
  cat(paste(sprintf("%.3g %s(%.4g)", model$psill, model$model, model$range), collapse = " + "))
} else {
  targets <- read.csv(arguments[4])
  model <- readRDS(arguments[3])
  # The first call loads packages, which is not kriging and must not be scaled up with it.
  invisible(predict_at(sites, head(targets, 2), model))
  seconds <- system.time(result <- predict_at(sites, targets, model))[["elapsed"]]
  write.csv(result[c("var1.pred", "var1.var")], arguments[5], row.names = FALSE, na = "nan")
  cat(seconds)
}
