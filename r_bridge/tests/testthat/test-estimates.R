test_that("clusters give a table with sandwich's errors, and no lm", {
  fit <- varsel_select(y ~ ., grouped[1:6], cluster = "g", cov_type = "HC1")
  own <- lm(y ~ a + b, grouped)
  expect_false(inherits(fit, "lm"))
  expect_equal(fit$varsel$labels, c("a", "b", "c", "z"))
  expect_equal(vcov(fit), sandwich::vcovCL(own, grouped$g, type = "HC1"))
  expect_equal(confint(fit, level = 0.9)[, 2], coef(own) + qt(0.95, 29) * sqrt(diag(vcov(fit))))
  expect_equal(predict(fit, grouped[1:3, c("a", "b")]), predict(own, grouped[1:3, ]))
  expect_equal(broom::tidy(fit, conf.int = TRUE)$conf.low, as.data.frame(fit)$lower)
})

test_that("a multinomial table has nnet's names", {
  data <- transform(grouped, class = cut(y, 3, c("low", "middle", "high")))
  fit <- varsel_select(class ~ a, data, family = "multinomial", cluster = "g")
  own <- nnet::multinom(class ~ a, data, trace = FALSE, reltol = 1e-14)
  expect_equal(coef(fit), setNames(c(t(coef(own))), rownames(vcov(own))), tolerance = 1e-5)
})

test_that("absorbed effects give the regression on dummies", {
  expect_warning(fit <- varsel_select(count ~ poly(a, 2) + b + offset(c / 9) | g, grouped, family = poisson), "overdispersed")
  own <- glm(count ~ poly(a, 2) + b + offset(c / 9) + factor(g), poisson, grouped)
  expect_equal(coef(fit), coef(own)[2:4], tolerance = 1e-6)
  expect_equal(vcov(fit), vcov(own)[2:4, 2:4], tolerance = 1e-4)
  new <- grouped[c(1, 99), ]
  expect_equal(predict(fit, new, type = "response"), predict(own, new, type = "response"), tolerance = 1e-6)
})

test_that("a survey has svyglm's errors, also for a part of the population", {
  data <- transform(grouped[1:6], w = 1 + g %% 4, region = g %% 3)
  design <- survey::svydesign(~g, strata = ~region, weights = ~w, data = data)
  expect_warning(fit <- varsel_select(y ~ ., design, subset = g > 4 & c < 1), "Too few clusters")
  own <- survey::svyglm(y ~ a + b, subset(design, g > 4 & c < 1))
  expect_equal(fit$varsel$labels, c("a", "b", "c", "z"))
  expect_equal(coef(fit), coef(own))
  expect_equal(vcov(fit), vcov(own), ignore_attr = TRUE)
  expect_error(varsel_select(y ~ ., subset(design, g > 4)), "lacks some clusters")
  finite <- survey::svydesign(~g, fpc = rep(100, 240), data = data)
  expect_error(varsel_select(y ~ ., finite), "finite population correction")
})
