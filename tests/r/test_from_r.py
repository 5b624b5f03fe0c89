"""varsel_select and varsel_select_covariance in an R session, against R's own fits."""

import os
import subprocess
import sys

from problems import needs_r

pytestmark = needs_r

PRELUDE = """
source(reticulate::import("varsel.r_bridge")$R_FILE)
same <- function(a, b) if (!isTRUE(found <- all.equal(a, b, tolerance = 1e-6))) stop(deparse(sys.call()), found)
refused <- function(call, text) stopifnot(grepl(text, try(call, silent = TRUE), fixed = TRUE))
case <- function(name, code) cat(name, ": ", tryCatch({code; "passed"}, error = conditionMessage), "\\n", sep = "")
"""

CASES = {
    "constraints": """
        terms <- c("cyl", "hp", "wt", "qsec", "am", "drat")
        subsets <- unlist(lapply(1:6, combn, x = terms, simplify = FALSE), recursive = FALSE)
        fits <- Filter(function(fit) {
          has <- function(term) term %in% names(coef(fit))
          !(has("qsec") && coef(fit)["qsec"] > 0) && !(has("wt") && has("cyl")) && !(has("hp") && !has("drat"))
        }, lapply(subsets, function(terms) lm(reformulate(terms, "mpg"), mtcars)))
        fit <- varsel_select(
          reformulate(terms, "mpg"), mtcars, signs = c(qsec = "-"), exclusive = c("wt", "cyl"),
          requires = c(hp = "drat"), n_best = 3
        )
        same(fit$varsel$models$score + log(32), sort(sapply(fits, BIC))[1:3])
        same(fit$varsel$models$terms[1], deparse(formula(fit)[[3]]))
        refused(varsel_select(mpg ~ ., mtcars, signs = "-"), 'c(price = "-"')
    """,
    "imputations": """
        imputed <- mice::mice(airquality, m = 3, maxit = 1, seed = 1, printFlag = FALSE)
        fit <- varsel_select(log(Ozone) ~ Solar.R + Wind + Temp + Day, imputed, subset = Month > 5)
        same(names(coef(fit)), c("(Intercept)", "Solar.R", "Wind", "Temp"))
        own <- summary(mice::pool(with(imputed, lm(log(Ozone) ~ Solar.R + Wind + Temp, subset = Month > 5))))
        same(summary(mice::pool(fit)), own)
        same(unname(coef(fit)), own$estimate)
        same(coef(update(fit$analyses[[2]])), coef(fit$analyses[[2]]))
        stopifnot(fit$varsel$proven, grepl("pooled over 3 imputations", fit$varsel$summary))
        refused(varsel_select(Wind ~ Temp, imputed, subset = Ozone > 30), "has other rows than the first")
        refused(varsel_select(Ozone ~ ., airquality, missing = "impute"), "mice::mice(data, m = 20)")
    """,
    "spelling": """
        fit <- varsel_select(mpg ~ wt * drat + hp + I(hp^2), mtcars, include = c("drat : wt", "I(hp ^ 2)"))
        stopifnot(c("wt:drat", "I(hp^2)") %in% labels(terms(fit)))
        refused(varsel_select("mpg ~ wt", mtcars, maxsize = 1), "Error : There is no argument 'maxsize'. Did you mean")
        refused(varsel_select(mpg ~ wt, mtcars, na.action = na.fail), 'missing = "raise"')
        refused(varsel_select(~ wt, mtcars), "needs a response")
    """,
    "subset and offset": """
        fit <- varsel_select(Ozone ~ Wind + Temp + Solar.R, airquality, subset = Month > 7, exclude = "Solar.R")
        same(coef(fit), coef(lm(formula(fit), na.omit(airquality), subset = Month > 7)))
        same(fit$varsel$score, BIC(fit) - log(nobs(fit)))
        fit <- varsel_select(Claims ~ Group + Age, MASS::Insurance, family = poisson, offset = log(Holders))
        same(fit$varsel$score, BIC(glm(Claims ~ Group + Age, poisson, MASS::Insurance, offset = log(Holders))))
        same(fit$varsel$score, BIC(fit))
    """,
    "arguments are evaluated once": """
        n_calls <- 0
        counted <- function(value) {n_calls <<- n_calls + 1; value}
        fit <- varsel_select(
          Ozone ~ Wind + Temp + Solar.R, counted(airquality[sample(153, 120), ]),
          weights = counted(rexp(120)), subset = counted(sample(120, replace = TRUE)), folds = NULL
        )
        same(n_calls, 3)
        same(fit$varsel$score, BIC(fit) - log(nobs(fit)))
        same(fit$call$data, quote(counted(airquality[sample(153, 120), ])))
        fit <- varsel_select(survival::Surv(time, status) ~ sex, survival::lung[sample(228, 200), ], family = "cox")
        same(model.frame(fit)[[1]][, "time"], unname(fit$y[, "time"]))
        refused(varsel_select(mpg ~ jitter(wt), mtcars), "jitter(wt) has other values")
        same(nobs(varsel_select(Freq ~ Sex + Age, Titanic, subset = Class != "Crew")), 24)
        same(coef(with(mtcars, varsel_select(mpg ~ wt, subset = am == 1))), coef(lm(mpg ~ wt, mtcars, am == 1)))
    """,
    "update": """
        sorted <- airquality[order(airquality$Wind), ]
        subsets <- alist(NULL, Month > 6 | Day < 9, which(Month > 6), -which(Month > 6), rep(which(Day > 9), 2))
        for (subset in c(subsets, list(as.character(1:90)))) {
          fit <- eval(bquote(varsel_select(Ozone ~ Temp + Solar.R, airquality, subset = .(subset), max_size = 1)))
          same(coef(fit), coef(lm(Ozone ~ Temp, eval(bquote(lm(Ozone ~ ., airquality, .(subset))))$model)))
          same(coef(update(fit, data = sorted)), coef(fit))
          same(nobs(update(fit, Temp ~ 1)), nobs(fit))
        }
        lung <- transform(survival::lung, w = rep(0:3, 57))
        fit <- suppressWarnings(varsel_select(
          survival::Surv(time, status) ~ sex + meal.cal, lung, weights = w, family = "cox", include = "sex"
        ))
        same(fit$n, sum(lung$w > 0 & !is.na(lung$meal.cal)))
        same(coef(update(fit, data = lung[228:1, ])), coef(fit))
    """,
    "random effects": """
        fit <- varsel_select(weight ~ Time + (1 | Chick), ChickWeight)
        same(lme4::fixef(fit), lme4::fixef(lme4::lmer(weight ~ Time + (1 | Chick), ChickWeight, REML = FALSE)))
        stopifnot(fit$varsel$proven, !"varsel" %in% loadedNamespaces())
        either <- mpg ~ (wt > 3 | hp > 150)
        same(coef(varsel_select(either, mtcars)), coef(lm(either, mtcars)))
    """,
    "ridge": """
        fit <- varsel_select(Ozone ~ ., airquality, ridge = 5)
        theirs <- coef(MASS::lm.ridge(formula(fit), na.omit(airquality), lambda = 5))
        same(unname(coef(fit, shrunken = TRUE)), unname(theirs))
        same(predict(fit, shrunken = TRUE), drop(model.matrix(fit) %*% theirs))
        stopifnot(is.na(predict(fit, airquality[5, ], shrunken = TRUE)))
        same(predict(fit, airquality[1:2, ]), fitted(fit)[1:2])
    """,
    "predictive": """
        formula <- low ~ factor(race) * lwt + poly(age, 2) + I(smoke > 0) + offset(ftv / 9)
        fit <- varsel_select(formula, MASS::birthwt, family = binomial, method = "predictive", effort = 0.3)
        shrunken <- coef(fit, shrunken = TRUE)
        eta <- drop(model.matrix(formula, MASS::birthwt)[, names(shrunken)] %*% shrunken) + MASS::birthwt$ftv / 9
        same(predict(fit, shrunken = TRUE), eta)
        same(predict(fit, MASS::birthwt[7, ], shrunken = TRUE, type = "response"), plogis(eta[7]))
        same(names(fit$varsel$inclusion), labels(terms(formula)))
        refused(predict(fit, shrunken = TRUE, se.fit = TRUE), "takes only newdata")
    """,
    "elastic net": """
        method <- reticulate::import("varsel")$Lasso(alpha = 0.5, lambda_ = 0.05)
        fit <- varsel_select(am ~ wt + hp + drat, mtcars, family = binomial, method = method)
        x <- as.matrix(mtcars[c("wt", "hp", "drat")])
        theirs <- glmnet::glmnet(x, mtcars$am, "binomial", alpha = 0.5, lambda = 0.05, thresh = 1e-18)
        same(predict(fit, mtcars, shrunken = TRUE), predict(theirs, x)[, 1])
    """,
    "classes": """
        fit <- varsel_select(Species ~ Sepal.Width, iris, family = "multinomial", ridge = 1e-9)
        same(coef(fit, shrunken = TRUE), coef(fit))
        same(predict(fit, iris, shrunken = TRUE), predict(fit, iris))
        same(predict(fit, iris, shrunken = TRUE, type = "probs"), predict(fit, iris, type = "probs"))
    """,
    "cross-validation": """
        fit <- varsel_select(Ozone ~ . - Month, airquality, folds = Month, include = "Temp", max_size = 1)
        air <- na.omit(airquality)
        errors <- lapply(split(air, air$Month), function(held) {
          held$Ozone - predict(lm(Ozone ~ Temp, air, subset = Month != held$Month[1]), held)
        })
        same(fit$varsel$score, mean(unlist(errors)^2))
        fit <- varsel_select(mpg ~ wt + hp + qsec, mtcars, folds = 4, rule = "1se", ridge = c(1, 8))
        same(subset(fit$varsel$cv_table, chosen)$ridge, fit$varsel$ridge)
        refused(varsel_select(mpg ~ wt, mtcars, folds = 1:5), "each of the 32 rows")
        folds <- rep(1:4, 8)
        fit <- varsel_select(mpg ~ ., mtcars, method = "lasso", choose = "lambda.1se", alpha = 1, folds = folds)
        theirs <- glmnet::cv.glmnet(as.matrix(mtcars[-1]), mtcars$mpg, foldid = folds, thresh = 1e-20)
        same(predict(fit, shrunken = TRUE), predict(theirs, as.matrix(mtcars[-1]))[, 1])
    """,
    "covariance": """
        fit <- varsel_select_covariance(mpg ~ . - qsec, cov(mtcars), 32, colMeans(mtcars), exclude = "cyl")
        theirs <- varsel_select(mpg ~ . - qsec, mtcars, exclude = "cyl")
        for (part in c(coef, vcov, confint)) same(part(fit), part(theirs))
        same(coef(varsel_select_covariance(mpg ~ wt, cor(mtcars), 32)), c(wt = cor(mtcars$mpg, mtcars$wt)))
        refused(varsel_select_covariance(mpg ~ log(wt), cov(mtcars), 32), "can only list")
    """,
}


def test_the_cases_in_one_session():
    script = PRELUDE + "\n".join(f'case("{name}", local({{{code}}}))' for name, code in CASES.items())
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(["Rscript", "-"], input=script, text=True, capture_output=True, env=environment, check=False)
    assert done.stdout.splitlines() == [f"{name}: passed" for name in CASES], done.stdout + done.stderr
