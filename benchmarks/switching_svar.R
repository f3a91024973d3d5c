# Prints the CPU seconds of one bsvarTVPs draw for the model in switching_svar.py.
# Written for version 0.0.15.
library(bsvarTVPs)
y <- as.matrix(read.csv(commandArgs(trailingOnly = TRUE)[1], header = FALSE))
size <- ncol(y)
model <- specify_bsvarTVP$new(y, p = 12L, M = 2L, volatility = "SV")
for (extra in 4:size) model$add_restriction(seq_len(size) %in% c(1:3, extra), shock = 3)
draws <- 50
warm <- bsvars::estimate(model, S = 5, show_progress = FALSE)
spent <- system.time(bsvars::estimate(warm, S = draws, show_progress = FALSE))
cat("\n", (spent[["user.self"]] + spent[["sys.self"]]) / draws, "\n")
