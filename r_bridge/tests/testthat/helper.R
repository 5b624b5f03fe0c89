# Thirty groups of eight rows. a and b have effects; c and the groups' own z have none.
grouped <- local({
  set.seed(1)
  g <- rep(1:30, each = 8)
  data <- data.frame(g = g, a = rnorm(240), b = rnorm(240), c = rnorm(240), z = rnorm(30)[g])
  mean <- data$a - 0.7 * data$b + rnorm(30)[g]
  cbind(data, y = mean + rnorm(240), passed = rbinom(240, 1, plogis(mean)), count = rnbinom(240, 3, mu = exp(1 + mean / 2)))
})

every_subset <- function(terms) {
  c(list("1"), unlist(lapply(seq_along(terms), combn, x = terms, simplify = FALSE), recursive = FALSE))
}
