# Ordinary co-kriging of analyte 0, under a linear model of coregionalisation.
#
#   Rscript cokriging.R FOLDER
#
# FOLDER holds training.csv (x, y, analyte, specimen and z) and targets.csv (x and y), and gets result.csv.
#
# gstat fits the sills of such a model but not its ranges. They are chosen by the Gaussian log score of specimens
# whose analyte 0 is held back while their others stay known.

suppressPackageStartupMessages(library(gstat))

folder <- commandArgs(trailingOnly = TRUE)[1]
training <- na.omit(read.csv(file.path(folder, "training.csv"), na.strings = "nan"))
targets <- read.csv(file.path(folder, "targets.csv"))
analytes <- sort(unique(training$analyte))

together <- function(rows, model = NULL) {
  joint <- NULL
  for (analyte in analytes) {
    # The others are known at more places, and are needed at all those of analyte 0's neighbours.
    own <- rows[rows$analyte == analyte, ]
    joint <- gstat(joint, paste0("v", analyte), z ~ 1, ~ x + y, own, nmax = if (analyte == 0) 24 else 48)
  }
  joint$model <- model
  joint
}

predict_at <- function(rows, wanted, model) predict(together(rows, model), wanted, debug.level = 0)

# Cross variograms need the same places, in the same order, for every analyte.
complete <- training[ave(training$z, training$specimen, FUN = length) == length(analytes), ]
complete <- together(complete[order(complete$specimen), ])
reach <- sqrt(diff(range(training$x))^2 + diff(range(training$y))^2) / 3
sample <- variogram(complete, boundaries = c(0, reach * 1.4^(-14:0)))
sample <- sample[sample$np >= 30, ]

starts <- list()
for (long in reach * c(0.3, 0.7)) {
  starts <- c(starts, list(vgm(1, "Exp", long / 3, 1)))
  for (short in reach * c(0.04, 0.1)) starts <- c(starts, list(vgm(1, "Sph", long, add.to = vgm(1, "Sph", short, 1))))
}
fitted <- function(start, method) {
  suppressWarnings(fit.lmc(sample, complete, start, correct.diagonal = 1.01, fit.method = method, debug.level = 0))$model
}
models <- c(lapply(starts, fitted, 1), lapply(starts, fitted, 7))

main <- which(training$analyte == 0)
set.seed(1)
held <- split(sample(main, min(length(main), 500)), if (length(main) < 1000) 1:4 else 1)
loss <- sapply(models, function(model) {
  sum(sapply(held, function(rows) {
    result <- predict_at(training[-rows, ], training[rows, c("x", "y")], model)
    sum((result$v0.pred - training$z[rows])^2 / result$v0.var + log(result$v0.var))
  }))
})
model <- models[[which.min(loss)]]
result <- predict_at(training, targets, model)
write.csv(data.frame(result$v0.pred, sqrt(result$v0.var)), file.path(folder, "result.csv"), row.names = FALSE)
cat(paste(sprintf("%.3g %s(%.4g)", model$v0$psill, model$v0$model, model$v0$range), collapse = " + "))
