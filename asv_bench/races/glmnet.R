# Times glmnet on the arrays in a folder, and writes the time and the answer there.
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
options <- list(
  x = quote(X), y = read("y"), family = args[4], lambda = read("lambdas"), intercept = FALSE,
  standardize = FALSE, thresh = as.numeric(args[5]), maxit = 1e9
)
if (file.exists(at("folds"))) options$foldid <- read("folds") + 1
options <- modifyList(options, eval(parse(text = args[6])))
if (args[4] == "cox") options$y <- matrix(options$y, ncol = 2, dimnames = list(NULL, c("time", "status")))
glmnet.control(fdev = 0, devmax = 1)

# Quick fits are repeated, since R's first call pays for loading code.
best <- Inf
for (run in 1:20) {
  started <- Sys.time()
  fit <- do.call(if (is.null(options$foldid)) glmnet else cv.glmnet, options)
  best <- min(best, as.numeric(Sys.time() - started, units = "secs"))
  if (run * best > 0.5) break
}
beta <- if (is.list(fit$beta)) fit$beta[[1]] else fit$beta
writeBin(c(best, if (is.null(options$foldid)) as.vector(as.matrix(beta)) else fit$cvm), at("answer"))
invisible(writeBin(as.numeric(fit$a0), at("intercept")))
