# The size of three robust t-tests, with SimDesign, sandwich and lmtest.
library(SimDesign)

Design <- createDesign(n = 100)

Generate <- function(condition, fixed_objects) {
  n <- condition$n
  x1 <- rnorm(n)
  data.frame(y = abs(x1) * rnorm(n), x1 = x1, x2 = rnorm(n), group = rep(1:20, each = n / 20))
}

Analyse <- function(condition, dat, fixed_objects) {
  fit <- lm(y ~ x1 + x2, dat)
  pvalue <- function(vcov, ...) coeftest(fit, vcov, ...)["x1", 4]
  c(hc1 = pvalue(vcovHC(fit, "HC1")),
    hac = pvalue(NeweyWest(fit, lag = 4, prewhite = FALSE)),
    cluster = pvalue(vcovCL(fit, dat$group, type = "HC1"), df = 19))
}

Summarise <- function(condition, results, fixed_objects) EDR(results, alpha = 0.05)

result <- runSimulation(Design, as.integer(commandArgs(TRUE)), Generate, Analyse, Summarise,
                        packages = c("sandwich", "lmtest"), save = FALSE, verbose = FALSE)
write(c(result$hc1, result$hac, result$cluster), "rates.txt", 1)
