# Rscript peers.R JOB STAYS.csv ANSWER.csv: writes a peer's answer, and prints the fewest seconds that it took.
arguments <- commandArgs(trailingOnly = TRUE)
stays <- read.csv(arguments[2])
stays$to[stays$to == ""] <- "censored"
exits <- setdiff(sort(unique(stays$to)), "censored")
states <- c(stays$state[1], exits)
suppressPackageStartupMessages(library(survival))

curves <- function(time, probabilities) {
  data.frame(to = rep(states, each = length(time)), time = time, probability = c(probabilities))
}

jobs <- list(
  kaplan_meier = function() {
    left <- stays$to != "censored"
    list(
      fit = function() survfit(Surv(start, stop, left) ~ 1, stays),
      answer = function(fit) data.frame(time = fit$time, survival = fit$surv, se = fit$surv * fit$std.err)
    )
  },
  aalen_johansen = function() {
    event <- factor(stays$to, c("censored", exits))
    list(
      fit = function() survfit(Surv(start, stop, event) ~ 1, stays, id = id, se.fit = FALSE),
      answer = function(fit) curves(fit$time, fit$pstate)
    )
  },
  etm = function() {
    allowed <- matrix(FALSE, length(states), length(states))
    allowed[1, -1] <- TRUE
    long <- data.frame(id = stays$id, from = stays$state, to = stays$to, entry = stays$start, exit = stays$stop)
    list(
      fit = function() etm::etm(long, states, allowed, "censored", s = 0, covariance = FALSE),
      answer = function(fit) curves(fit$time, t(fit$est[1, , ]))
    )
  },
  cox = function() {
    # Without timefix = FALSE, R would tie times that are merely close.
    list(
      fit = function() coxph(Surv(start, stop, event) ~ age + male + illness, stays, timefix = FALSE),
      answer = function(fit) data.frame(estimate = coef(fit), se = sqrt(diag(vcov(fit))))
    )
  }
)

job <- jobs[[arguments[1]]]()
seconds <- c()
while (length(seconds) < 3 && sum(seconds) < 3) seconds <- c(seconds, system.time(fit <- job$fit())[["elapsed"]])
write.csv(job$answer(fit), arguments[3], row.names = FALSE, na = "")
cat(min(seconds))
