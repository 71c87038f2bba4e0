#!/usr/bin/env bash
# make.sh EQLA PAPER OUT [INPUT] writes all the tables and figures of one paper to the folder OUT.
#
# PAPER is double_entry, accruals or instruments. Without INPUT the data are generated, and say nothing about real firms.
# FORMATS lists the tables' formats, ROWS is the size of generated data, and FIRM and YEAR choose the firm-year to reconcile.
set -euo pipefail
eqla=$1 paper=$2 out=$3 input=${4:-}
pipeline=$(dirname "$0")/$paper.toml

# run STUDY ROWS
run() {
  if [[ -z $input ]]; then
    "$eqla" generate "$out/generated" --study "$1" --rows "${ROWS:-$2}" >/dev/null
    input="$out/generated/*.parquet"
  fi
  "$eqla" run "$pipeline" --input "$input" --out "$out/run" >"$out/run.txt"
}

# in_formats FILE TITLE COMMAND...
in_formats() {
  for format in ${FORMATS:-latex docx}; do
    extension=${format/latex/tex}
    "$eqla" "${@:3}" --title "$2" --format "$format" --out "$out/$1.${extension/markdown/md}"
  done
}

# table FILE TITLE FLAGS...
table() { in_formats "$1" "$2" table "$out/run" "${@:3}"; }

# figure FOLDER FLAGS...
figure() { "$eqla" figure "$out/run" --out "$out/$1" "${@:2}" >/dev/null; }

double_entry() {
  run ledger 60000
  in_formats figure2 "One firm-year" explain "$pipeline" --input "$input" --firm "${FIRM:-1}" --year "${YEAR:-2020}"
  table sample "Sample selection" --kind sample
  table table1 "Firm-years by jurisdiction and industry" --kind counts
  table table2 "The flows, as shares of their total size" --kind descriptives --stat n,mean,std_dev,min,max
  table table3 "The autoregression of accruals" --model autoregression --drop intercept \
    --stat aic,bic,breusch_pagan,harvey_phillips
  table table4 "The simultaneous system" --model simultaneous --drop intercept --estimator ols,2sls,restricted_2sls \
    --stat aic,bic,partial_r2,shea_r2,wu_hausman,pagan_hall
  table hausman "2SLS or 3SLS" --kind tests --model simultaneous --stat hausman_3sls
  figure figure3 --model autoregression --drop intercept
  figure figure4 --model simultaneous --drop intercept --estimator ols,2sls,restricted_2sls
}

accruals() {
  run accruals 30000
  local number=0
  for estimator in ols:OLS haus_c:Haus-C; do
    for horizon in long:Total short:Current; do
      models=(--model "${horizon%:*}_I" --model "${horizon%:*}_II" --model "${horizon%:*}_III")
      table "table$((++number))" "${horizon#*:} accruals by ${estimator#*:}" --side-by-side "${models[@]}" \
        --estimator "${estimator%:*}" --brackets t --stat durbin_watson
    done
  done
  table correlations "Correlations" --kind correlations
  table autoregressive "Autoregressive terms" --side-by-side --model long_III --model autoregressive --estimator ols --stat durbin_watson
  table measurement_error "Tests of measurement error" --kind tests --model long_III --stat measurement_error,spread_regression
  table appendix "Correlations of each w(x) with the regressors" --kind tests --model long_III --stat error_correlation
  figure figure1 --kind residuals --model distribution
  figure figure2 --kind residuals --side-by-side --model long_I --model long_III --estimator haus_c
  figure figure3 --kind residuals --side-by-side --model short_I --model short_III --estimator haus_c
}

instruments() {
  run disclosure 4500
  in_formats table3 "OLS and IV under weak and slightly endogenous instruments" simulate --draws "${DRAWS:-20000}"
  table table5 "Descriptive statistics" --kind descriptives --stat n,mean,std_dev,min,max
  table table6 "Disclosure" --kind audit --model cost
  table table7 "Disclosure and bid-ask spreads" --kind audit --model spreads
  table instruments "Each instrument alone, and critical values" --kind tests --model cost --stat single_instrument,stock_yogo
  figure figures --model cost
}

mkdir -p "$out"
case $paper in
  double_entry | accruals | instruments) "$paper" ;;
  *) echo "PAPER is double_entry, accruals or instruments" >&2 && exit 2 ;;
esac
echo "Tables and figures: $out"
