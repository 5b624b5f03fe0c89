test_that("a linear mixed model is lmer's best", {
  fit <- varsel_select(y ~ . + (1 | g), grouped[1:6])
  fits <- lapply(every_subset(c("a", "b", "c", "z")), function(terms) {
    lme4::lmer(reformulate(c(terms, "(1 | g)"), "y"), grouped, REML = FALSE)
  })
  own <- fits[[which.min(sapply(fits, BIC))]]
  expect_equal(class(fit), class(own))
  expect_equal(fit$varsel$labels, c("a", "b", "c", "z"))
  expect_true(fit$varsel$proven)
  expect_equal(coef(fit), coef(own))
  expect_equal(predict(fit, grouped[1:3, ]), predict(own, grouped[1:3, ]))
  expect_equal(car::Anova(fit), car::Anova(own))
  expect_true(lme4::isREML(update(fit, REML = TRUE)))
  expect_output(methods::show(fit), "Random effects.*proven best")
  expect_false(any(grepl("varsel", capture.output(methods::show(own), summary(own)))))
  expect_output(print(summary(fit)), "Random effects.*ignore the search")
})

test_that("slopes, nesting, gaps and weights reach both sides alike", {
  data <- transform(grouped, half = rep(1:2, 120), c = replace(c, 1:5, NA), w = rep(0:3, each = 2, 30))
  for (random in c("(a | g)", "(I(a / 2) || g)", "(1 | g / half)", "(1 | factor(g)) + (0 + b | g)")) {
    fit <- suppressMessages(varsel_select(paste("y ~ a + b + c +", random), data, weights = w))
    expect_equal(nobs(fit), sum(data$w > 0 & !is.na(data$c)))
    expect_equal(fit$varsel$score, BIC(fit), tolerance = 1e-5)
  }
  expect_error(varsel_select(y ~ a:(1 | g), data), "a term of its own")
})

test_that("outcomes and counts get glmer and glmer.nb", {
  fit <- varsel_select(passed ~ a + b + c + (1 | g), grouped, family = binomial("probit"))
  expect_s4_class(fit, "glmerMod")
  expect_equal(family(fit)$link, "probit")
  expect_equal(fit$varsel$score, BIC(fit), tolerance = 1e-4)
  fit <- varsel_select(count ~ a + c + (1 | g), grouped, family = "negative_binomial")
  expect_match(family(fit)$family, "Negative Binomial")
  expect_equal(fit$varsel$score, BIC(fit), tolerance = 1e-4)
})
