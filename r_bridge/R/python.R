# Finding Python, calling it, and passing values both ways.

# What this session has learnt so far.
session <- new.env()

# The version of what passes between the two sides. It is the INTERFACE of _from_r.py.
interface <- 1L

# The virtual environment that reticulate looks in for a package of this name.
own_environment <- "r-varsel"

# R evaluates this when it installs the package, in the package's folder. In a clone, Python's sources are above that.
clone <- if (file.exists("../varsel/__init__.py")) normalizePath("..", winslash = "/")

refuse <- function(...) stop(..., call. = FALSE)

require_package <- function(name, purpose) {
  if (!requireNamespace(name, quietly = TRUE)) refuse(purpose, " needs ", name, ': install.packages("', name, '").')
}

# Where pip finds the Python package of the same commit as this one, or NULL. remotes and pak record the fields.
python_source <- function(fields = utils::packageDescription("varsel"), folder = clone) {
  url <- switch(c(fields[["RemoteType"]], "none")[1],
    github = paste0("https://github.com/", fields[["RemoteUsername"]], "/", fields[["RemoteRepo"]]),
    git = , git2r = , xgit = fields[["RemoteUrl"]]
  )
  if (!is.null(url)) {
    url <- sub("^([^/]+@[^/:]+):", "ssh://\\1/", sub("^/", "file:///", url))
    return(paste0("git+", url, "@", fields[["RemoteSha"]]))
  }
  if (identical(fields[["RemoteType"]], "local")) folder <- c(folder, dirname(fields[["RemoteUrl"]]))
  Find(function(path) file.exists(file.path(path, "pyproject.toml")), folder)
}

# The hints count only if the user has chosen no Python. Where reticulate has py_require, it can build one by itself.
.onLoad <- function(libname, pkgname) {
  when_loaded("lme4", define_show)
  if (reticulate::py_available()) return(invisible())
  source <- python_source()
  if (reticulate::virtualenv_exists(own_environment)) {
    reticulate::use_virtualenv(own_environment, required = FALSE)
  } else if (!is.null(source) && "py_require" %in% getNamespaceExports("reticulate")) {
    if (dir.exists(source)) source <- utils::URLencode(paste0("file:///", sub("^/", "", source)))
    getExportedValue("reticulate", "py_require")(paste("varsel @", source), python_version = ">=3.11")
  }
}

when_loaded <- function(package, action) {
  if (isNamespaceLoaded(package)) action() else setHook(packageEvent(package, "onLoad"), function(...) action())
}

varsel_install <- function(source = NULL, envname = "r-varsel", python = NULL) {
  if (is.null(source)) source <- python_source()
  if (is.null(source)) {
    refuse('Say where varsel\'s sources are, as in varsel_install("path/to/clone") or varsel_install("git+https://...").')
  }
  if (file.exists(source)) source <- normalizePath(source)
  # On Linux R puts the system's libraries first, so that a Python built elsewhere loads the system's libpython and
  # loses its ssl module. Those folders are searched last anyway.
  libraries <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(libraries)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = libraries))
    others <- grep("^(/usr)?/lib(64|/[^/]*-linux-gnu)?/?$", strsplit(libraries, ":")[[1]], value = TRUE, invert = TRUE)
    Sys.setenv(LD_LIBRARY_PATH = paste(others, collapse = ":"))
  }
  if (!reticulate::virtualenv_exists(envname)) reticulate::virtualenv_create(envname, python, packages = FALSE)
  python <- reticulate::virtualenv_python(envname)
  if (system2(python, c("-m", "pip", "install", "--upgrade", shQuote(source))) != 0) {
    refuse("pip could not install ", source, ". It needs Python 3.11 or later, and a C compiler.")
  }
  message("varsel is installed for ", python, ". Restart R to use it.")
  invisible(python)
}

python_side <- function() {
  if (!is.null(session$module)) return(session$module)
  remedy <- paste(
    "Run varsel_install() once, or name a Python that has varsel, with reticulate::use_python() or the variable",
    "RETICULATE_PYTHON. Restart R before you try again."
  )
  module <- tryCatch(reticulate::import("varsel.r_bridge._from_r"), error = function(error) {
    python <- if (reticulate::py_available()) reticulate::py_config()$python else "no Python"
    refuse("varsel's Python package did not load. reticulate found ", python, ". ", remedy, "\n", conditionMessage(error))
  })
  if (!reticulate::py_has_attr(module, "INTERFACE") || module$INTERFACE != interface) {
    refuse(reticulate::py_config()$python, " has a version of varsel that does not match this R package. ", remedy)
  }
  session$module <- module
}

# Calls a function of _from_r.py, and passes on its warnings and its error.
in_python <- function(name, ...) {
  run <- python_side()$run
  arguments <- list(name, ...)
  # Python answers an interrupt with the best model so far. An older reticulate also leaves the interrupt pending in R,
  # which would lose that model. Sys.sleep has R notice it here.
  withCallingHandlers(
    {
      found <- do.call(run, arguments)
      Sys.sleep(0)
    },
    interrupt = function(condition) tryInvokeRestart("resume")
  )
  for (text in found$warnings) warning(text, call. = FALSE)
  if (isTRUE(found[["interrupted"]])) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  if (!is.null(found[["error"]])) refuse(found$error)
  found
}

as_variable <- function(values, name, is_response) {
  # Text has no order of its own, which an ordinal response needs.
  has_order <- !(is_response && is.character(values))
  # As in model.matrix, a logical is a factor. The response stays a number.
  if (is.character(values) || (is.logical(values) && NCOL(values) == 1 && !is_response)) values <- factor(values)
  columns <- if (is.factor(values)) {
    list(replace(as.integer(values), is.na(values), 0L))
  } else {
    lapply(seq_len(NCOL(values)), function(column) as.double(as.matrix(unclass(values))[, column]))
  }
  list(
    name = name, columns = columns, levels = as.list(levels(values)), has_order = has_order,
    is_ordered = is.ordered(values), is_survival = inherits(values, "Surv")
  )
}

as_table <- function(table) {
  values <- as.double(unlist(table$values))
  rows <- as.character(table$rows)
  if (!length(table$columns)) return(stats::setNames(values, rows))
  matrix(values, length(rows), length(table$columns), dimnames = list(rows, as.character(table$columns)))
}

as_data_frame <- function(frame) {
  columns <- lapply(frame$columns, function(column) {
    if (column$mode == "list") lapply(column$values, unlist) else as.vector(unlist(column$values), column$mode)
  })
  do.call(structure, c(list(list2DF(columns)), frame$attributes))
}

facts_of <- function(found) {
  c(found$facts, lapply(found$frames, as_data_frame), lapply(found$tables, as_table))
}
