test_that("Python's package comes from where R's came from", {
  from_git <- function(url) python_source(list(RemoteType = "xgit", RemoteUrl = url, RemoteSha = "abc"), NULL)
  expect_equal(from_git("https://example.invalid/varsel.git"), "git+https://example.invalid/varsel.git@abc")
  expect_equal(from_git("git@example.invalid:a/varsel.git"), "git+ssh://git@example.invalid/a/varsel.git@abc")
  expect_equal(from_git("/srv/varsel"), "git+file:///srv/varsel@abc")

  dir.create(clone <- tempfile())
  expect_null(python_source(list(), clone))
  file.create(file.path(clone, "pyproject.toml"))
  expect_equal(python_source(list(), clone), clone)
  local <- list(RemoteType = "local", RemoteUrl = file.path(clone, "r_bridge"))
  expect_equal(normalizePath(python_source(local, NULL)), normalizePath(clone))
})
