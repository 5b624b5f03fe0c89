# The R package's functions, for a session that has not installed it:
#
#   source(reticulate::import("varsel.r_bridge")$R_FILE)
#   fit <- varsel_select(mpg ~ ., mtcars)
local({
  folder <- dirname(reticulate::import("varsel.r_bridge")$R_FILE)
  target <- parent.env(environment())
  code <- new.env(parent = asNamespace("stats"))
  for (file in list.files(file.path(folder, "R"), "[.]R$", full.names = TRUE)) sys.source(file, code)
  code$session$is_sourced <- TRUE
  code$when_loaded("lme4", code$define_show)

  register <- function(generic, class, method = paste0(generic, ".", class)) {
    if (!is.call(generic)) return(registerS3method(as.character(generic), class, code[[method]], code))
    package <- as.character(generic[[2]])
    code$when_loaded(package, function() {
      registerS3method(as.character(generic[[3]]), class, code[[method]], asNamespace(package))
    })
  }
  for (directive in parse(file.path(folder, "NAMESPACE"))) {
    names <- as.character(directive)[-1]
    switch(as.character(directive[[1]]),
      export = list2env(mget(setdiff(names, "varsel_install"), code), target),
      S3method = do.call(register, c(directive[[2]], as.list(names[-1])), quote = TRUE)
    )
  }
})
