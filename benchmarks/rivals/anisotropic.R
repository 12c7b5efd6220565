# Ordinary kriging from all the samples, with a geometrically anisotropic variogram.
#
#   Rscript anisotropic.R FOLDER
#
# FOLDER holds training.csv (x, y and z) and targets.csv (x and y), and gets result.csv.
#
# gstat fits sills and ranges, but neither a direction nor a ratio. So each shape of variogram takes those of a grid
# that fit the directional variograms best, and the shape is chosen by leaving out each sample in turn.

suppressPackageStartupMessages(library(gstat))

folder <- commandArgs(trailingOnly = TRUE)[1]
training <- read.csv(file.path(folder, "training.csv"))
targets <- read.csv(file.path(folder, "targets.csv"))
reach <- sqrt(diff(range(training$x))^2 + diff(range(training$y))^2) / 3
sample <- variogram(z ~ 1, ~ x + y, training, alpha = 22.5 * 0:7, cutoff = reach, width = reach / 12)
sill <- var(training$z)

shapes <- list(
  vgm(0.8 * sill, "Sph", reach / 2, 0.2 * sill),
  vgm(0.8 * sill, "Exp", reach / 5, 0.2 * sill),
  vgm(0.8 * sill, "Mat", reach / 8, 0.2 * sill, kappa = 1),
  vgm(0.4 * sill, "Sph", reach, add.to = vgm(0.4 * sill, "Sph", reach / 4, 0.2 * sill))
)
grid <- expand.grid(azimuth = seq(0, 165, 15), ratio = c(0.2, 0.3, 0.45, 0.6, 0.8))

# `fit.variogram` takes no notice of a lag's direction, so the lags are stretched first.
fit_along <- function(azimuth, ratio, shape, method) {
  angle <- (sample$dir.hor - azimuth) * pi / 180
  lags <- sample
  lags$dist <- sample$dist * sqrt(cos(angle)^2 + (sin(angle) / ratio)^2)
  lags$dir.hor <- 0
  model <- try(suppressWarnings(fit.variogram(lags, shape, fit.method = method, debug.level = 0)), silent = TRUE)
  if (inherits(model, "try-error") || any(model$psill < 0, model$range[-1] <= 0)) return(NULL)
  weights <- sample$np / if (method == 7) sample$dist^2 else 1
  attr(model, "SSErr") <- sum(weights * (variogramLine(model, dist_vector = lags$dist)$gamma - sample$gamma)^2)
  model$ang1[-1] <- azimuth
  model$anis1[-1] <- ratio
  model
}

best_fit <- function(shape, method) {
  models <- Filter(Negate(is.null), Map(fit_along, grid$azimuth, grid$ratio, list(shape), method))
  models[which.min(sapply(models, attr, "SSErr"))]
}

# Dubrule's (1983) closed form, on coordinates that make the model isotropic.
left_out_error <- function(model) {
  angle <- tail(model$ang1, 1) * pi / 180
  along <- training$x * sin(angle) + training$y * cos(angle)
  across <- (training$x * cos(angle) - training$y * sin(angle)) / tail(model$anis1, 1)
  model$ang1 <- 0
  model$anis1 <- 1
  gamma <- variogramLine(model, dist_vector = as.matrix(dist(cbind(along, across)))) / sill
  inverse <- solve(rbind(cbind(gamma, 1), c(rep(1, nrow(gamma)), 0)))
  mean(head(inverse %*% c(training$z, 0) / diag(inverse), -1)^2)
}

models <- c(do.call(c, lapply(shapes, best_fit, 7)), do.call(c, lapply(shapes, best_fit, 1)))
model <- models[[which.min(sapply(models, left_out_error))]]
result <- krige(z ~ 1, ~ x + y, training, targets, model = model, debug.level = 0)
sd <- sqrt(pmax(result$var1.var, 1e-12 * sill))
write.csv(data.frame(mean = result$var1.pred, sd), file.path(folder, "result.csv"), row.names = FALSE)
cat(paste(sprintf("%.3g %s(%.4g)", model$psill, model$model, model$range), collapse = " + "))
cat(sprintf(", azimuth %g, ratio %g", tail(model$ang1, 1), tail(model$anis1, 1)))
