# The README's study, as SimDesign's manual would have it.
library(SimDesign)

Design <- createDesign(df = c(1, 3, 30), shift = c(0, 0.25, 0.5, 0.75, 1))

Generate <- function(condition, fixed_objects) condition$shift + rt(30, condition$df)

Analyse <- function(condition, dat, fixed_objects) {
  c(student = t.test(dat)$p.value, wilcoxon = wilcox.test(dat)$p.value)
}

Summarise <- function(condition, results, fixed_objects) EDR(results, alpha = 0.05)

result <- runSimulation(Design, as.integer(commandArgs(TRUE)), Generate, Analyse, Summarise,
                        save = FALSE, verbose = FALSE)
result <- result[order(result$df, result$shift), ]
write(c(result$student, result$wilcoxon), "rates.txt", 1)
