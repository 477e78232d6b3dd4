# Compile tmb.cpp, or fit the problem that tmb.py wrote:  Rscript tmb.R LIBRARY [FOLDER FAMILY VERTICES STEPS]
suppressPackageStartupMessages({
  library(TMB)
  library(Matrix)
})
arguments <- commandArgs(trailingOnly = TRUE)
model <- arguments[1]
if (length(arguments) == 1) {
  setwd(dirname(model))
  quit(status = compile(paste0(basename(model), ".cpp"), flags = "-O2 -g0", safebounds = FALSE, framework = "TMBad"))
}
dyn.load(dynlib(model))
setwd(arguments[2])
family <- match(arguments[3], c("gaussian", "poisson", "bernoulli")) - 1L
vertices <- as.integer(arguments[4])
steps <- as.integer(arguments[5])

read_columns <- function(name) matrix(readBin(name, "double", file.size(name) / 8), ncol = 3, byrow = TRUE)
read_sparse <- function(name, dims = c(vertices, vertices)) {
  entries <- read_columns(name)
  sparseMatrix(entries[, 1], entries[, 2], x = entries[, 3], dims = dims, index1 = FALSE, repr = "T")
}
rows <- read_columns("rows")
data <- list(
  family = family, with_data = 1L, z = rows[, 1], X = rows[, 2:3],
  A = read_sparse("A", c(nrow(rows), vertices * steps)),
  spde = list(M0 = read_sparse("M0"), M1 = read_sparse("M1"), M2 = read_sparse("M2"))
)
start <- list(
  beta = c(0, 0), log_range = log(0.2), log_sigma = 0, log_noise = log(0.5), logit_rho = 0,
  field = matrix(0, vertices, steps)
)
unused <- list(log_noise = factor(NA), logit_rho = factor(NA))[c(family != 0, steps == 1)]

seconds <- system.time({
  objective <- MakeADFun(data, start, map = unused, random = "field", DLL = basename(model), silent = TRUE)
  if (steps == 1) objective <- normalize(objective, flag = "with_data")
  mode <- nlminb(objective$par, objective$fn, objective$gr)
  errors <- sdreport(objective, mode$par)
})[["elapsed"]]
if (!errors$pdHess) stop("TMB found no mode: ", mode$message)

status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM:"
peak <- 1024 * as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE)))
writeBin(unname(c(seconds, peak, exp(mode$par[c("log_range", "log_sigma")]))), "result")
