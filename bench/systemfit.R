# systemfit.R PREPARED.csv: the pooled restricted SUR, on rows that are already derived and lagged.
suppressMessages(library(systemfit))
rows <- read.csv(commandArgs(TRUE)[1])
rows$fiac <- -rows$opac
lags <- grep("^l_", names(rows), value = TRUE)
effects <- c("jurisdiction", "industry")
equations <- list(opac = reformulate(c(lags[1:7], effects), "opac"), fiac = reformulate(c(lags[8:14], effects), "fiac"))

# The coefficients from the free ones: both equations share the dummies, and the last slope is less the others' sum.
width <- ncol(model.matrix(equations$opac, rows))
slopes <- c(2:8, width + 2:8)
map <- diag(2 * width)
map[width + 9:width, 9:width] <- diag(width - 8)
map[slopes[14], slopes[-14]] <- -1
fit <- systemfit(equations, "SUR", data = rows, restrict.regMat = map[, 1:(width + 7)], methodResidCov = "noDfCor")
pairs <- sprintf('"%s": %.17g', sub("l_", "", lags), coef(fit)[slopes])
cat(sprintf('{"n": %d, "cells": 0, "slopes": {%s}}\n', nrow(rows), paste(pairs, collapse = ", ")))
