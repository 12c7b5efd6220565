# Universal kriging in three dimensions, round a natural spline in depth.
#
#   Rscript depth.R FOLDER
#
# FOLDER holds training.csv (x, y, depth and z) and targets.csv (x, y and depth), and gets result.csv. How far depth
# is stretched, and the variogram's shape, are chosen by holding back whole profiles of the training data.

suppressPackageStartupMessages(library(gstat))

folder <- commandArgs(trailingOnly = TRUE)[1]
training <- read.csv(file.path(folder, "training.csv"))
targets <- read.csv(file.path(folder, "targets.csv"))
curve <- splines::ns(training$depth, df = 3)
training[c("b1", "b2", "b3")] <- unclass(curve)[, 1:3]
targets[c("b1", "b2", "b3")] <- unclass(predict(curve, targets$depth))[, 1:3]
trend <- z ~ b1 + b2 + b3
reach <- sqrt(diff(range(training$x))^2 + diff(range(training$y))^2) / 3
sill <- var(residuals(lm(trend, training)))

stretched <- function(rows, stretch) transform(rows, h = stretch * depth)

predict_at <- function(known, wanted, candidate) {
  krige(trend, ~ x + y + h, stretched(known, candidate$stretch), stretched(wanted, candidate$stretch),
    model = candidate$model, debug.level = 0
  )
}

starts <- list(
  vgm(0.7 * sill, "Exp", reach / 6, 0.3 * sill),
  vgm(0.4 * sill, "Exp", reach / 2, add.to = vgm(0.4 * sill, "Sph", reach / 8, 0.2 * sill))
)
candidates <- list()
for (stretch in reach / diff(range(training$depth)) * c(0.03, 0.1, 0.3, 1, 3)) {
  sample <- variogram(trend, ~ x + y + h, stretched(training, stretch), boundaries = c(0, reach * 1.4^(-12:0)))
  for (start in starts) {
    model <- try(suppressWarnings(fit.variogram(sample, start, fit.method = 1, debug.level = 0)), silent = TRUE)
    if (!inherits(model, "try-error") && all(model$psill >= 0, model$range[-1] > 0)) {
      candidates[[length(candidates) + 1]] <- list(model = model, stretch = stretch)
    }
  }
}

profile <- as.integer(factor(paste(training$x, training$y)))
set.seed(1)
fold <- sample(max(profile))[profile] %% 4
loss <- sapply(candidates, function(candidate) {
  sum(sapply(0:3, function(i) {
    sum((predict_at(training[fold != i, ], training[fold == i, ], candidate)$var1.pred - training$z[fold == i])^2)
  }))
})
chosen <- candidates[[which.min(loss)]]
result <- predict_at(training, targets, chosen)
write.csv(data.frame(result$var1.pred, sqrt(result$var1.var)), file.path(folder, "result.csv"), row.names = FALSE)
cat(paste(sprintf("%.3g %s(%.4g)", chosen$model$psill, chosen$model$model, chosen$model$range), collapse = " + "))
cat(sprintf(", depth times %.3g", chosen$stretch))
