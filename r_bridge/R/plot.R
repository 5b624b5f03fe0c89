# The plots, in base graphics. Each returns the table that it drew.

varsel_plot <- function(fit, which = "models", ...) {
  facts_in(fit)
  old <- graphics::par("mai")
  on.exit(graphics::par(mai = old))
  invisible(plots[[match.arg(which, names(plots))]](fit, ...))
}

# More labels than this would overlap.
most_rows <- 30

# Starts a plot with a labelled row for each term, and returns the heights of the rows.
labelled_rows <- function(labels, xlim, xlab, n_all = length(labels), ...) {
  if (!length(labels)) refuse("There are no terms to draw.")
  margins <- graphics::par("mai")
  margins[2] <- min(max(graphics::strwidth(labels, "inches")) + 0.4, graphics::par("fin")[1] / 2)
  graphics::par(mai = margins)
  heights <- rev(seq_along(labels))
  graphics::plot(NA, xlim = xlim, ylim = c(0.5, length(labels) + 0.5), xlab = xlab, ylab = "", yaxt = "n", ...)
  graphics::axis(2, heights, labels, las = 1, tick = FALSE)
  if (n_all > length(labels)) graphics::mtext(paste(length(labels), "of", n_all, "terms"), adj = 1)
  heights
}

draw_shares <- function(table, column, xlab) {
  shown <- utils::head(table[order(-table[[column]]), ], most_rows)
  heights <- labelled_rows(shown$term, c(0, 1), xlab, nrow(table))
  graphics::rect(0, heights - 0.35, shown[[column]], heights + 0.35, col = "grey40", border = NA)
  table
}

draw_intervals <- function(table, xlab) {
  known <- table[is.finite(table$estimate) & table$term != "(Intercept)", ]
  shown <- utils::head(known[order(known$pvalue), ], most_rows)
  xlim <- range(0, unlist(shown[c("estimate", "lower", "upper")]), finite = TRUE)
  heights <- labelled_rows(shown$term, xlim, xlab, nrow(known))
  edges <- graphics::par("usr")
  graphics::abline(v = 0, col = "grey70")
  graphics::segments(pmax(shown$lower, edges[1]), heights, pmin(shown$upper, edges[2]), heights)
  graphics::points(shown$estimate, heights, pch = 19)
  table
}

draw_models <- function(fit) {
  table <- ask(fit, "models")
  counts <- sort(table(unlist(table$terms)), decreasing = TRUE)
  terms <- utils::head(names(counts), most_rows)
  xlab <- "The best models, by their distance from the best score"
  heights <- labelled_rows(terms, c(0.5, nrow(table) + 0.5), xlab, length(counts), xaxt = "n")
  graphics::axis(1, seq_len(nrow(table)), round(table$score - table$score[1], 1))
  for (rank in seq_len(nrow(table))) {
    has <- heights[terms %in% table$terms[[rank]]]
    if (length(has)) graphics::rect(rank - 0.45, has - 0.45, rank + 0.45, has + 0.45, col = "grey40", border = NA)
  }
  table
}

draw_sizes <- function(fit) {
  table <- fit$varsel$cv_table
  if (is.null(table)) {
    table <- ask(fit, "by_size")
    graphics::plot(table$size, table$score, type = "b", xlab = "Size", ylab = "Best score that the search saw")
    graphics::abline(v = fit$varsel$models$size[1], lty = 2)
    return(table)
  }
  own <- table[table$ridge == table$ridge[table$chosen], ]
  lower <- own$cv_mean - own$cv_se
  upper <- own$cv_mean + own$cv_se
  ylim <- range(lower, upper, finite = TRUE)
  graphics::plot(own$size, own$cv_mean, type = "b", ylim = ylim, xlab = "Size", ylab = "Cross-validated error")
  graphics::segments(own$size, lower, own$size, upper)
  graphics::abline(v = own$size[own$chosen], lty = 2)
  table
}

draw_trace <- function(fit) {
  table <- ask(fit, "trace")
  graphics::plot(table$seconds, table$score, type = "s", xlab = "Seconds", ylab = "Best score so far")
  table
}

draw_path <- function(fit) {
  table <- ask(fit, "path")
  slopes <- table[-1][names(table)[-1] != "(Intercept)"]
  if (!length(slopes)) refuse("There are no terms to draw.")
  graphics::matplot(log(table[[1]]), slopes, type = "l", lty = 1, xlab = "log(lambda)", ylab = "Coefficient")
  graphics::abline(v = log(attr(table, "lambda")), lty = 2)
  table
}

plots <- list(
  models = draw_models, size = draw_sizes, trace = draw_trace, path = draw_path,
  coefficients = function(fit, ...) {
    draw_intervals(ask(fit, "coefficients", ...), "Coefficient, with an interval that ignores the search")
  },
  intervals = function(fit, ...) {
    draw_intervals(varsel_split_inference(fit, ...), "Coefficient, with an interval that allows for the search")
  },
  inclusion = function(fit, ...) draw_shares(varsel_inclusion(fit, ...), "inclusion", "Probability of inclusion"),
  stability = function(fit, ...) draw_shares(varsel_stability(fit, ...), "stability", "Share of the resamples")
)
