# Prints rows for tests.csv; make_expected.py runs it.
suppressMessages(library(systemfit))
panel <- read.csv("panel.csv")
row <- function(model, estimator, test, statistic, df) {
  cat(sprintf("%s,%s,pooled,,,%s,%.12g,%s\n", model, estimator, test, statistic, df))
}

simultaneous <- list(a = y1 ~ y2 + x1 + z2, b = y2 ~ y1 + x2 + z1)
fit <- function(method) systemfit(simultaneous, method, inst = ~ x1 + x2 + z1 + z2, data = panel)
hausman <- hausman.systemfit(fit("2SLS"), fit("3SLS"))
row("hausman", "3sls", "hausman_3sls_blockwise", hausman$statistic, hausman$parameter)

sur <- systemfit(list(a = y1 ~ industry + x1 + z2, b = y2 ~ industry + x2 + z1), "SUR", data = panel,
                 methodResidCov = "noDfCor")
row("sur_plain", "sur", "log_likelihood", logLik(sur), "")
wald <- linearHypothesis(sur, "a_x1 - b_x2 = 0.1", test = "Chisq")
row("sur_plain", "restricted_sur", "restrictions", wald$Chisq[2], wald$Df[2])
