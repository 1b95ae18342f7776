# Refit Lee-Carter to each replicate in the file "cells", and print the seconds that it took.
library(gnm)
cells <- as.matrix(read.table("cells"))
age <- factor(cells[1, ])
year <- factor(cells[2, ])
start <- scan("start", quiet = TRUE)
refit <- function(y) {
  log(fitted(gnm(y ~ -1 + age + Mult(age, year), family = poisson, start = start, verbose = FALSE)))
}
seconds <- system.time(logs <- apply(cells[-(1:2), ], 1, refit))[["elapsed"]]
write.table(t(logs), "logs", row.names = FALSE, col.names = FALSE)
cat(seconds)
