options(contrasts = c("contr.treatment", "contr.poly"), na.action = "na.omit")  # whatever a profile has set
# A label stands after its number, as in "1: New". Arms 1, 2 and 3 are experiment, reference and placebo.
d <- utils::read.csv(data_file, col.names = plan$columns)
number <- function(label) as.integer(sub(":.*", "", label, useBytes = TRUE))
d[] <- lapply(d, function(x) if (is.character(x)) factor(number(x)) else x)
figures <- c()
