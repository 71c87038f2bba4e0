# Writes the Stata and SAS files here, with haven: Rscript make.R
rows <- data.frame(
  gvkey = c("001004", "001004", "012345", "012345"),
  datadate = as.Date(c("2012-12-31", "2013-12-31", "1958-06-30", "1959-06-30")),
  name = c("Société", "Société", "B", ""),
  amount = c(1.5, 4, NA, -2.25)
)
suppressWarnings(haven::write_sas(rows, "firms.sas7bdat"))

rows$amount[3] <- haven::tagged_na("b")
rows$industry <- haven::labelled(c(1L, 1L, 2L, 7L), c(Energy = 1L, Retail = 2L))
rows$quarter <- structure(c(211, 215, -7, -3), format.stata = "%tq")
rows$note <- c(strrep("long ", 500), "", "short", "")
haven::write_dta(rows, "firms.dta")
haven::write_dta(rows[names(rows) != "note"], "firms_stata12.dta", version = 12)
