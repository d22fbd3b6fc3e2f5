# Writes from_mgcv.csv, the values that test_against_mgcv.py expects. Run here: Rscript from_mgcv.R
# claims.csv is books.claims(900, seed=1, bend=-0.5). Each claim is cut into a row for each cell and step.
suppressMessages(library(mgcv))
claims <- read.csv("claims.csv", na.strings = "")
breaks <- seq(0, 2, 0.25)
reference <- c(2, 1.4, 1, 0.8, 0.7, 0.6, 0.6, 0.5)

pieces <- function(exit, seniority = NULL, calendar = NULL) {
  d <- do.call(rbind, lapply(split(claims, claims$id), function(one) {
    last <- min(one$stop, one$entered + 2)
    cuts <- round(c(one$entered + breaks, one$subscribed + seniority / 12, 6 + calendar / 12), 9)
    cuts <- sort(unique(c(one$start, cuts[cuts > one$start & cuts < round(last, 9)], round(last, 9))))
    n <- length(cuts) - 1
    data.frame(one, time = (cuts[-1] + cuts[-(n + 1)]) / 2, exposure = diff(cuts), row.names = NULL,
               y = c(rep(0, n - 1), one$to %in% exit & one$stop <= last + 1e-9))
  }))
  d$cell <- findInterval(d$time - d$entered, breaks)
  d$job <- factor(d$job)
  d
}
step_of <- function(months, edges) findInterval(months, edges, all.inside = TRUE)
middles <- function(edges) (edges[-1] + edges[-length(edges)]) / 2
indicators <- function(index, size) diag(size)[index, ]
bends <- function(size) crossprod(diff(diag(size), differences = 2))
standardised <- function(x, d) {
  x <- x - weighted.mean(x, d$exposure)
  x / sqrt(weighted.mean(x^2, d$exposure))
}
# A curve whose values sum to 0, with the penalty on its bends and the one on its slope per standard deviation.
curve <- function(basis, on_bends, scaled, d) {
  slope <- crossprod(basis, d$exposure * standardised(drop(basis %*% scaled), d)) / sum(d$exposure)
  z <- contr.sum(ncol(basis))
  list(X = basis %*% z, at_knots = z, S = list(t(z) %*% on_bends %*% z, tcrossprod(t(z) %*% slope)))
}
# REML chooses the penalty on a slope up to 25, and that on bends from 10,000 over the events. `slopes` and `curves` are
# their positions among the smoothing parameters.
reml <- function(formula, d, penalties, slopes, curves = NULL) {
  setup <- gam(formula, poisson, d, paraPen = penalties, fit = FALSE)
  held <- rep(-1, length(setup$sp))
  repeat {
    fit <- gam(G = setup, sp = held, method = "REML", control = gam.control(epsilon = 1e-10, newton = list(conv.tol = 1e-9)))
    chosen <- replace(held, held < 0, fit$sp)
    over <- intersect(slopes, which(chosen > 25))
    under <- intersect(curves, which(chosen < 1e4 / sum(d$y)))
    if (!length(c(over, under))) return(c(fit, list(chosen = chosen)))
    held[over] <- 25
    held[under] <- 1e4 / sum(d$y)
  }
}

rows <- list()
keep <- function(name, values) rows[[name]] <<- data.frame(name, value = sprintf("%.8g", as.vector(values)))
columns <- function(fit, name) grep(name, names(fit$coefficients), fixed = TRUE)
errors <- function(design, covariance) sqrt(rowSums(design %*% covariance * design))
# A term's values less its first, and their errors around the term's mean over the expected events.
keep_term <- function(name, fit, label, design, at_knots) {
  own <- columns(fit, label)
  values <- at_knots %*% fit$coefficients[own]
  mean <- colSums(design * fit$fitted.values) / sum(fit$fitted.values)
  keep(name, values - values[1])
  keep(paste(name, "se"), errors(sweep(at_knots, 2, mean), fit$Vp[own, own]))
  keep(paste(name, "edf"), sum(fit$edf[own]))
}
keep_claims <- function(name, fit, d) keep(paste(name, "expected"), head(tapply(fit$fitted.values, d$id, sum), 40))

# Levels, a line and the calendar, on a smooth baseline for each sex. The exit with few deaths too.
calendar <- seq(-72, 0, 6)
for (exit in c("well", "dead")) {
  d <- as.list(pieces(exit, calendar = calendar))
  d$women <- indicators(d$cell, 8) * (d$sex == "F")
  d$men <- indicators(d$cell, 8) * (d$sex == "M")
  d$amount <- standardised(log(d$benefit), d)
  years <- middles(calendar)[step_of(12 * (d$time - 6), calendar)] / 12
  per_year <- coef(lm(standardised(years, d) ~ years))[2]
  d$date <- years * per_year
  fit <- reml(y ~ 0 + women + men + amount + date + s(job, bs = "re") + offset(log(exposure)), d,
              list(women = list(bends(8)), men = list(bends(8)), amount = list(diag(1)), date = list(diag(1))), 3:4)
  keep_term(paste(exit, "job"), fit, "s(job)", indicators(d$job, 5), diag(5))
  per_unit <- c(coef(lm(d$amount ~ log(d$benefit)))[2], per_year)
  keep(paste(exit, "slopes"), fit$coefficients[17:18] * per_unit)
  keep(paste(exit, "slopes se"), sqrt(diag(fit$Vp))[17:18] * per_unit)
  keep(paste(exit, "penalties"), fit$chosen)
  average <- colSums(cbind(d$amount, 0, indicators(d$job, 5)) * fit$fitted.values) / sum(fit$fitted.values)
  keep(paste(exit, "baseline se"), errors(cbind(diag(16), matrix(average, 16, 7, byrow = TRUE)), fit$Vp))
  keep_claims(exit, fit, d)
}

# A P-spline of the benefit, on knots even in its logarithm, with a reference table as the offset.
d <- as.list(pieces("well"))
usual <- log(quantile(claims$benefit, c(0.01, 0.99)))
ends <- pmin(pmax(usual + c(-1, 1) * diff(usual) / 3, log(min(claims$benefit))), log(max(claims$benefit)))
scaled <- seq(ends[1], ends[2], length.out = 16)
d$held <- pmin(pmax(d$benefit, exp(scaled[1])), exp(scaled[16]))
spline <- smoothCon(s(held, bs = "ps", m = c(0, 2), k = 16), data.frame(held = d$held),
                    knots = list(held = c(0, exp(scaled), 1e9)), scale.penalty = FALSE)[[1]]
own <- curve(spline$X, spline$S[[1]], scaled, d)
d$spline <- own$X
d$published <- log(d$exposure * reference[d$cell])
fit <- reml(y ~ spline + s(job, bs = "re") + offset(published), d, list(spline = own$S), 2, 1)
keep("spline knots", exp(scaled))
keep_term("spline", fit, "spline", own$X, own$at_knots)
keep_claims("spline", fit, d)

# The same as mgcv's users would write it: a cubic P-spline, whose slope has no penalty.
fit <- gam(y ~ s(log(benefit), bs = "ps") + s(job, bs = "re") + offset(published), poisson, d, method = "REML")
usual <- predict(fit, data.frame(benefit = exp(scaled), job = "a", published = 0), "terms", se.fit = TRUE)
keep("usual spline", usual$fit[, 1])

# A surface by age at entry and duration, with a curve of seniority.
months <- 12 * (pmin(claims$stop, claims$entered + 2) - claims$subscribed)
seniority <- c(0, 3, 6, 12, 18, 24, 36, 48, 60, 72, 96, 120, 144, 180, 216, 252)
seniority <- c(seniority[seniority < round(max(months))], round(max(months)))
d <- as.list(pieces("well", seniority = head(seniority, -1)))
d$surface <- indicators(8 * (findInterval(d$age, seq(20, 60, 10)) - 1) + d$cell, 32)
scaled <- log1p(middles(seniority) / 12)
# Second divided differences, times twice the square of their own mean step, and stiffer with seniority.
uneven <- t(sapply(seq_len(length(scaled) - 2), function(i) {
  x <- scaled[i + 0:2]
  replace(0 * scaled, i + 0:2, (x[3] - x[1])^2 / 2 / sapply(1:3, function(j) prod(x[j] - x[-j])))
}))
uneven <- uneven * ((1 + middles(seniority)[-c(1, length(scaled))] / 12) / 3)^2
own <- curve(indicators(step_of(12 * (d$time - d$subscribed), seniority), length(scaled)), crossprod(uneven), scaled, d)
d$selection <- own$X
penalties <- list(surface = list(bends(4) %x% diag(8), diag(4) %x% bends(8)), selection = own$S)
fit <- reml(y ~ 0 + surface + selection + offset(log(exposure)), d, penalties, 4, 3)
# The curve moves by under three standard errors within the last fifth of the exits, so those steps take their mean.
step <- step_of(12 * (d$time - d$subscribed), seniority)
events <- drop(fit$fitted.values %*% indicators(step, length(scaled)))
last <- max(which(rev(cumsum(rev(events))) >= sum(events) / 5)):length(events)
held <- colSums(own$at_knots[last, ] * events[last]) / sum(events[last])
drift <- rbind(own$at_knots[length(events), ] - held)
chosen <- columns(fit, "selection")
stopifnot(abs(drift %*% fit$coefficients[chosen]) < 3 * errors(drift, fit$Vp[chosen, chosen]))
own$at_knots[last, ] <- rep(held, each = length(last))
d$selection <- own$at_knots[step, ]
fit <- reml(y ~ 0 + surface + selection + offset(log(exposure)), d, penalties, 4, 3)
keep_term("selection", fit, "selection", d$selection, own$at_knots)
keep_claims("selection", fit, d)

write.csv(do.call(rbind, rows), "from_mgcv.csv", row.names = FALSE, quote = FALSE)
