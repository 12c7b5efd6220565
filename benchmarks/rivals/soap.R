# The soap film smoother of Wood, Bravington and Hedley (2008), by mgcv.
#
#   Rscript soap.R FOLDER
#
# FOLDER holds training.csv (x, y and z), targets.csv and shore.csv (x and y), and gets result.csv. REML smooths each
# basis below, and AIC chooses among them.

suppressPackageStartupMessages(library(mgcv))

folder <- commandArgs(trailingOnly = TRUE)[1]
training <- read.csv(file.path(folder, "training.csv"))
targets <- read.csv(file.path(folder, "targets.csv"))
shore <- as.list(read.csv(file.path(folder, "shore.csv")))
area <- abs(sum(shore$x * c(shore$y[-1], shore$y[1]) - shore$y * c(shore$x[-1], shore$x[1]))) / 2

# About `count` knots on a grid. mgcv refuses one that lies within a cell of its own grid from the shore.
knots_inside <- function(count) {
  step <- sqrt(area / count)
  knots <- do.call(expand.grid, lapply(shore, function(u) seq(min(u) + step / 2, max(u), step)))
  margin <- max(sapply(shore, function(u) diff(range(u)))) / 60
  inside <- sapply(0:11 * pi / 6, function(angle) {
    x <- knots$x + margin * cos(angle)
    y <- knots$y + margin * sin(angle)
    inSide(list(shore), x, y)
  })
  knots[rowSums(!inside) == 0, ]
}

bases <- list(c(knots = 40, shore = 30), c(knots = 100, shore = 50))
models <- lapply(bases, function(basis) {
  gam(z ~ s(x, y, bs = "so", k = basis[["shore"]], xt = list(bnd = list(shore), nmax = 200)),
    data = training, knots = knots_inside(basis[["knots"]]), method = "REML"
  )
})
best <- which.min(sapply(models, AIC))
result <- predict(models[[best]], targets, se.fit = TRUE)
if (anyNA(result$fit)) stop(sum(is.na(result$fit)), " targets lie outside the shore.")
sd <- sqrt(result$se.fit^2 + models[[best]]$sig2)
write.csv(data.frame(mean = result$fit, sd), file.path(folder, "result.csv"), row.names = FALSE)
cat(sprintf("about %d knots, and %d on the shore", bases[[best]][["knots"]], bases[[best]][["shore"]]))
