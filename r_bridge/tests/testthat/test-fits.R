test_that("the fit is the lm with the least BIC, and says so", {
  fit <- varsel_select(Fertility ~ ., swiss)
  fits <- lapply(every_subset(names(swiss)[-1]), function(terms) lm(reformulate(terms, "Fertility"), swiss))
  expect_equal(coef(fit), coef(fits[[which.min(sapply(fits, BIC))]]))
  expect_output(print(fit), "and proven best.*p-values ignore the search")
  expect_output(print(summary(fit)), "R-squared.*p-values ignore the search")
  expect_output(print(varsel_select(mpg ~ ., mtcars, method = "stepwise")), "not proven best")
})

test_that("broom, emmeans and car see the fit of the searched rows", {
  air <- transform(airquality, Month = factor(Month))
  fit <- varsel_select(log(Ozone) ~ ., air, include = "Month", exclude = "Solar.R")
  own <- do.call(lm, list(formula(fit), na.omit(air)))
  expect_equal(expect_silent(broom::tidy(fit)), broom::tidy(own))
  expect_match(fit$varsel$summary, "Rows dropped: +42")
  expect_equal(broom::glance(fit), broom::glance(own))
  expect_equal(car::Anova(fit), car::Anova(own))
  expect_equal(summary(emmeans::emmeans(fit, "Month")), summary(emmeans::emmeans(own, "Month")))
})

test_that("imputations are pooled as mice pools them", {
  imputed <- mice::mice(airquality, m = 3, maxit = 1, seed = 1, printFlag = FALSE)
  fit <- varsel_select(Ozone ~ Wind + Temp, imputed)
  own <- summary(mice::pool(with(imputed, lm(Ozone ~ Wind + Temp))))
  expect_equal(summary(mice::pool(fit)), own)
  expect_equal(summary(fit)$p.value, own$p.value)
  expect_equal(broom::tidy(fit)$std.error, own$std.error)
  expect_equal(unname(sqrt(diag(vcov(fit)))), own$std.error)
  expect_output(print(fit), "Proven best.*ignore the search")
})

test_that("an interrupt returns the best model so far", {
  skip_on_os("windows")
  set.seed(1)
  data <- as.data.frame(matrix(rnorm(200 * 150), 200))
  reticulate::py_run_string(paste(
    "import os, signal, threading, time",
    "def interrupt():",
    "    while not any(thread.name == 'varsel-search' for thread in threading.enumerate()):",
    "        time.sleep(0.05)",
    "    time.sleep(0.5)",
    "    os.kill(os.getpid(), signal.SIGINT)",
    "threading.Thread(target=interrupt, daemon=True).start()",
    sep = "\n"
  ))
  fit <- suppressWarnings(varsel_select(V1 ~ ., data, criterion = "aic", method = "exact", time_limit = 20, n_jobs = 1))
  expect_equal(fit$varsel$stopped_by, "interrupt")
  expect_equal(fit$varsel$score, AIC(fit) - 2)
  expect_output(print(fit), "not proven best.*interrupted")
  expect_true(varsel_select(mpg ~ ., mtcars)$varsel$proven)
})
