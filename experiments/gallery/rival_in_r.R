student <- function(y, alternative) t.test(y, alternative = alternative)
