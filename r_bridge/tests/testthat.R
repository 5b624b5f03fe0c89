library(testthat)
library(varsel)

test_check("varsel")
