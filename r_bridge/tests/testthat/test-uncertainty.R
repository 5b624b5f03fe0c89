terms <- c("Agriculture", "log(Education)", "Catholic", "Examination")
fit <- varsel_select(reformulate(terms, "Fertility"), swiss)

test_that("models, inclusion and averages are those of enumeration", {
  subsets <- every_subset(terms)
  fits <- lapply(subsets, function(own) lm(reformulate(own, "Fertility"), swiss))
  weights <- proportions(exp(-sapply(fits, BIC) / 2))
  inclusion <- sapply(terms, function(term) sum(weights[sapply(subsets, is.element, el = term)]))
  expect_equal(varsel_inclusion(fit), data.frame(term = terms, inclusion = unname(inclusion)), ignore_attr = TRUE)
  table <- varsel_model_table(fit, delta = 1000)
  expect_equal(table$weight, sort(weights, decreasing = TRUE))
  expect_equal(table$terms, sapply(subsets, paste, collapse = " + ")[order(-weights)])
  slopes <- sapply(fits, function(own) coef(own)["log(Education)"])
  expect_equal(subset(varsel_average(fit), term == "log(Education)")$estimate, sum(weights * slopes, na.rm = TRUE))
})

test_that("folds label the rows of the data, not the complete ones", {
  fit <- varsel_select(Ozone ~ Temp, airquality, include = "Temp")
  air <- subset(airquality, !is.na(Ozone))
  errors <- lapply(split(air, air$Month), function(held) {
    held$Ozone - predict(lm(Ozone ~ Temp, air, subset = Month != held$Month[1]), held)
  })
  expect_equal(varsel_cross_validate(fit, airquality$Month)$error, mean(unlist(errors)^2))
})

test_that("claims name the terms that have effects", {
  fit <- varsel_select(y ~ I(a / 2) + b + c, grouped)
  expect_setequal(varsel_discoveries(fit, fdr = 0.01)$term, c("I(a/2)", "b"))
  expect_setequal(unlist(varsel_credible_sets(fit)$terms), c("I(a/2)", "b"))
  expect_equal(subset(varsel_split_inference(fit, 10), pvalue < 0.01)$term, c("I(a/2)", "b"))
  expect_equal(varsel_stability(fit, 10)$stability[1:2], c(1, 1))
  effect <- varsel_treatment_effect(fit, "I(a / 2)")
  own <- lm(reformulate(c("I(a/2)", attr(effect, "controls")), "y"), grouped)
  expect_equal(effect$estimate, coef(own)[["I(a/2)"]])
  expect_named(varsel_discoveries(varsel_select(y ~ c, grouped), 0.001), c("term", "probability", "q_value"))
})

test_that("each plot returns what it drew", {
  pdf(NULL)
  on.exit(dev.off())
  expect_equal(varsel_plot(fit)$score, fit$varsel$models$score)
  expect_equal(min(varsel_plot(fit, "size")$score), fit$varsel$score)
  expect_equal(min(varsel_plot(fit, "trace")$score), fit$varsel$score)
  expect_equal(varsel_plot(fit, "coefficients")$lower, unname(confint(fit)[, 1]))
  expect_equal(varsel_plot(fit, "stability", n_resamples = 5), varsel_stability(fit, 5))
  expect_equal(varsel_plot(fit, "intervals", n_splits = 5), varsel_split_inference(fit, 5))
  validated <- varsel_select(Fertility ~ ., swiss, folds = 3)
  expect_equal(varsel_plot(validated, "size"), validated$varsel$cv_table)
  expect_error(varsel_plot(fit, "path"), "penalised method")
})

test_that("mistakes are named", {
  expect_error(varsel_stability(fit, fractoin = 0.5), "Did you mean 'fraction'")
  expect_error(varsel_treatment_effect(fit, "Catolic"), "Did you mean 'Catholic'")
  expect_error(varsel_inclusion(lm(mpg ~ wt, mtcars)), "what varsel_select")
  expect_error(varsel_inclusion(unserialize(serialize(fit, NULL))), "Select again")
})
