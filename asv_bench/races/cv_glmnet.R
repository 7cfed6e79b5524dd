# Times cv.glmnet at all its defaults on the arrays in a folder, and writes the time, the least
# error and the coefficients at lambda.min there.
suppressMessages(library(glmnet))
args <- commandArgs(trailingOnly = TRUE)
at <- function(name) file.path(args[1], name)
read <- function(name) readBin(at(name), "double", file.size(at(name)) / 8)
shape <- as.integer(args[2:3])
X <- if (file.exists(at("rows"))) {
  sparseMatrix(i = read("rows"), p = read("starts"), x = read("values"), dims = shape, index1 = FALSE)
} else {
  matrix(read("values"), shape[1])
}
y <- read("y")
if (args[4] == "cox") y <- matrix(y, ncol = 2, dimnames = list(NULL, c("time", "status")))

# Quick fits are repeated, since R's first call pays for loading code.
best <- Inf
for (run in 1:2) {
  set.seed(1)
  best <- min(best, system.time(fit <- suppressWarnings(cv.glmnet(X, y, family = args[4])))[["elapsed"]])
  if (best > 5) break
}
beta <- coef(fit, s = "lambda.min")
beta <- if (is.list(beta)) unlist(lapply(beta, as.vector)) else as.vector(beta)
invisible(writeBin(c(best, min(fit$cvm), if (args[4] == "cox") 0, beta), at("answer")))
