--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: eqla; Type: SCHEMA; Schema: -; Owner: -
--

CREATE SCHEMA eqla;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: adjusted_residuals; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.adjusted_residuals (
    model text,
    estimator text,
    "group" text,
    equation text,
    firm text,
    year bigint,
    residual double precision,
    matched double precision,
    winsorised double precision,
    run_id text
);


--
-- Name: break_even; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.break_even (
    model text,
    estimator text,
    "group" text,
    equation text,
    term text,
    rho_xu double precision,
    rho_zu double precision,
    ols_mse double precision,
    iv_mse double precision,
    industry text,
    run_id text
);


--
-- Name: coefficients; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.coefficients (
    model text,
    estimator text,
    "group" text,
    equation text,
    term text,
    estimate double precision,
    std_error double precision,
    statistic double precision,
    p_value double precision,
    conf_low double precision,
    conf_high double precision,
    n bigint,
    status text,
    industry text,
    run_id text
);


--
-- Name: confidence_sets; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.confidence_sets (
    model text,
    estimator text,
    "group" text,
    equation text,
    term text,
    test text,
    shape text,
    low double precision,
    high double precision,
    industry text,
    run_id text
);


--
-- Name: eqla_runs; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.eqla_runs (
    run_id text NOT NULL,
    is_current boolean NOT NULL,
    loaded_at timestamp with time zone NOT NULL,
    manifest json NOT NULL
);


--
-- Name: eqla_tables; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.eqla_tables (
    name text NOT NULL
);


--
-- Name: fits; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.fits (
    model text,
    estimator text,
    "group" text,
    equation text,
    n bigint,
    status text,
    note text,
    singletons bigint,
    parameters bigint,
    absorbed bigint,
    df_residual bigint,
    clusters bigint,
    errors text,
    distribution text,
    rss double precision,
    rmse double precision,
    r2 double precision,
    adjusted_r2 double precision,
    iterations bigint,
    r2_kind text,
    industry text,
    run_id text
);


--
-- Name: funnel; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.funnel (
    jurisdiction text,
    industry text,
    year integer,
    status text,
    rows bigint,
    repaired bigint,
    truncated bigint,
    run_id text
);


--
-- Name: gaps; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.gaps (
    identity text,
    low double precision,
    high double precision,
    rows bigint,
    run_id text
);


--
-- Name: panel; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.panel (
    firm text,
    year integer,
    industry text,
    status text,
    opening_assets double precision,
    roa double precision,
    cash_flow_accruals double precision,
    inverse_assets double precision,
    ppe double precision,
    cash_sales_change double precision,
    source_digest bigint,
    run_id text
);


--
-- Name: reduced_form; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.reduced_form (
    model text,
    estimator text,
    "group" text,
    equation text,
    term text,
    estimate double precision,
    std_error double precision,
    statistic double precision,
    p_value double precision,
    conf_low double precision,
    conf_high double precision,
    n bigint,
    status text,
    note text,
    industry text,
    run_id text
);


--
-- Name: residual_correlations; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.residual_correlations (
    model text,
    estimator text,
    "group" text,
    equation text,
    other_equation text,
    correlation double precision,
    n bigint,
    industry text,
    run_id text
);


--
-- Name: residual_histogram; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.residual_histogram (
    model text,
    estimator text,
    "group" text,
    equation text,
    low double precision,
    high double precision,
    rows bigint,
    industry text,
    run_id text
);


--
-- Name: residual_summary; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.residual_summary (
    model text,
    estimator text,
    "group" text,
    equation text,
    n bigint,
    mean double precision,
    std_dev double precision,
    skewness double precision,
    kurtosis double precision,
    durbin_watson double precision,
    adjacent_years bigint,
    industry text,
    run_id text
);


--
-- Name: residuals; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.residuals (
    model text,
    estimator text,
    "group" text,
    equation text,
    firm text,
    year integer,
    fitted double precision,
    residual double precision,
    leave_one_out double precision,
    accrual_quality double precision,
    sweep text,
    match_value double precision,
    run_id text
);


--
-- Name: samples; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.samples (
    model text,
    reason text,
    variable text,
    rows bigint,
    run_id text
);


--
-- Name: summary; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.summary (
    variable text,
    part text,
    count bigint,
    mean double precision,
    std_dev double precision,
    min double precision,
    max double precision,
    run_id text
);


--
-- Name: sweep_summary; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.sweep_summary (
    model text,
    estimator text,
    "group" text,
    equation text,
    term text,
    groups bigint,
    mean double precision,
    std_error double precision,
    fama_macbeth_t double precision,
    p_value double precision,
    lower_quartile double precision,
    median double precision,
    upper_quartile double precision,
    industry text,
    run_id text
);


--
-- Name: tests; Type: TABLE; Schema: eqla; Owner: -
--

CREATE TABLE eqla.tests (
    model text,
    estimator text,
    "group" text,
    equation text,
    term text,
    test text,
    statistic double precision,
    df1 bigint,
    df2 bigint,
    p_value double precision,
    status text,
    note text,
    std_error double precision,
    focus text,
    industry text,
    run_id text
);


--
-- Data for Name: adjusted_residuals; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.adjusted_residuals (model, estimator, "group", equation, firm, year, residual, matched, winsorised, run_id) FROM stdin;
matched	ols	industry=Steel	total_accruals	12	2005	-0.08244487001293938	-0.03628328513313497	-0.04616158487980441	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2005	-0.06871463472512573	-0.0373061024947221	-0.04616158487980441	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	23	2007	-0.06849128951705133	-0.05288851022809486	-0.04616158487980441	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2003	-0.062016093260427535	-0.03431282010282967	-0.04616158487980441	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	1	2005	-0.053181717323124524	-0.03728716597049971	-0.04616158487980441	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	5	2003	-0.049061416006673735	-0.06251582896740675	-0.04616158487980441	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2005	-0.04616158487980441	0.03628328513313497	-0.04616158487980441	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	3	2005	-0.04500358358933295	-0.00039605867913757725	-0.04500358358933295	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2005	-0.04460752491019537	-0.061859327718740045	-0.04460752491019537	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2006	-0.04154042647954789	-0.08419061880746845	-0.04154042647954789	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2004	-0.040688124761876145	-0.06769100073819885	-0.040688124761876145	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	18	2006	-0.03957079875446214	-0.021914508107048748	-0.03957079875446214	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	17	2003	-0.038770041485541765	-0.10388122345473763	-0.038770041485541765	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2002	-0.036557936591907675	-0.012209650708484891	-0.036557936591907675	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2006	-0.03319371857662058	-0.0016589090890418295	-0.03319371857662058	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	13	2006	-0.03153480948757875	-0.02427557075135834	-0.03153480948757875	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2005	-0.03140853223040364	0.0373061024947221	-0.03140853223040364	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2004	-0.03137127402091661	-0.02481942933950977	-0.03137127402091661	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2003	-0.02944575381138969	-0.04667108448118751	-0.02944575381138969	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2002	-0.028985460092811506	-0.11007783428342252	-0.028985460092811506	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2002	-0.028737178876842063	-0.05212725473619105	-0.028737178876842063	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2006	-0.02835188945585841	-0.022540173923825194	-0.02835188945585841	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	12	2003	-0.027703273157597866	0.03431282010282967	-0.027703273157597866	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	23	2006	-0.02764389657911082	-0.020943164176443974	-0.02764389657911082	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	2	2004	-0.027538823587437835	-0.020986978906030993	-0.027538823587437835	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	4	2002	-0.026548110015489283	-0.051720945033252474	-0.026548110015489283	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2005	-0.026158623804445818	-0.008497976426568292	-0.026158623804445818	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	12	2007	-0.02511893607719619	-0.04996204270345744	-0.02511893607719619	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2003	-0.02505098995516235	0.0026522832024355146	-0.02505098995516235	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2002	-0.024348285883422784	0.012209650708484891	-0.024348285883422784	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2002	-0.024141980568426025	-0.02493668448407773	-0.024141980568426025	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2007	-0.023419366258713152	-0.02762802131939948	-0.023419366258713152	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2007	-0.021829207148628734	-0.05155081093418677	-0.021829207148628734	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2003	-0.021101388531539225	-0.02788961741169525	-0.021101388531539225	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	17	2005	-0.01982474036113712	0.011583791869266516	-0.01982474036113712	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2005	-0.018642944576083453	-0.04123050010337705	-0.018642944576083453	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2002	-0.01795212649136306	0.010785052385479003	-0.01795212649136306	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2005	-0.017660647377877526	0.008497976426568292	-0.017660647377877526	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2006	-0.017656290647413395	0.021914508107048748	-0.017656290647413395	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	1	2002	-0.017138322550175212	0.0070036580182508135	-0.017138322550175212	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2005	-0.01589455135262481	0.03728716597049971	-0.01589455135262481	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2007	-0.015602779288956465	-0.02442717665866658	-0.015602779288956465	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	5	2005	-0.014495992118690144	-0.06196826354914284	-0.014495992118690144	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2004	-0.013608957891285712	0.017762316129630903	-0.013608957891285712	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2003	-0.012631918634905677	0.016813835176484014	-0.012631918634905677	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	18	2005	-0.01244138192371785	-0.024389709188997757	-0.01244138192371785	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	1	2006	-0.012438742490115442	-0.055088934818036006	-0.012438742490115442	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2003	-0.011630352487975604	-0.07674153445717147	-0.011630352487975604	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	8	2006	-0.009720463661333669	-0.003908748129300449	-0.009720463661333669	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2006	-0.007259238736220411	0.020384657842890407	-0.007259238736220411	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	17	2006	-0.006700732402666844	-0.026477972643926567	-0.006700732402666844	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	8	2004	-0.006551844681406843	0.02481942933950977	-0.006551844681406843	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2006	-0.00581171553203322	0.003908748129300449	-0.00581171553203322	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2004	-0.0035523496981685583	-0.0014934053877173918	-0.0035523496981685583	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	12	2004	-0.003235543725717435	-0.022622568086361004	-0.003235543725717435	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	18	2004	-0.0020589443104511666	0.0014934053877173918	-0.0020589443104511666	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2003	-0.0020045337014542386	-0.019229864371252056	-0.0020045337014542386	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2003	-0.0018646158852771591	-0.0016316047614517272	-0.0018646158852771591	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	8	2005	-0.00031677298103488413	-0.022904328508328485	-0.00031677298103488413	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	3	2003	-0.00023301112382543199	0.0016316047614517272	-0.00023301112382543199	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2004	0.0004793330222234774	-0.02997794156492134	0.0004793330222234774	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	13	2002	0.000794703915651703	-0.022595371943697286	0.000794703915651703	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2004	0.0008235719211177618	-0.01856345243952581	0.0008235719211177618	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	13	2007	0.0011068577562032833	-0.02777945759926043	0.0011068577562032833	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2002	0.0011857443650118	0.01913787085637486	0.0011857443650118	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2007	0.0017947846508694681	-0.020624318641285895	0.0017947846508694681	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2006	0.0028921701910163454	-0.016885070050243377	0.0028921701910163454	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2007	0.004208655060686328	0.02762802131939948	0.004208655060686328	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	4	2006	0.004349166062378178	-0.018807453717516034	0.004349166062378178	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2006	0.005691796772811763	0.0013426307104335853	0.005691796772811763	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	23	2002	0.0059344333328225285	-0.013119208922743607	0.0059344333328225285	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2004	0.006632096111408573	0.009867639837126008	0.006632096111408573	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	1	2003	0.006788228880156024	0.02788961741169525	0.006788228880156024	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	1	2004	0.006930192711629649	-0.007272120589155943	0.006930192711629649	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2002	0.008584449992080712	-0.07056461869518739	0.008584449992080712	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2007	0.008824397369710116	-0.004587120047531076	0.008824397369710116	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2005	0.011948327265279906	0.024389709188997757	0.011948327265279906	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2006	0.012449498856855892	-0.03997744330967275	0.012449498856855892	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2007	0.012549695909421763	-0.0006379706015880934	0.012549695909421763	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	18	2007	0.013187666511009857	-0.011655440115251395	0.013187666511009857	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2007	0.013411517417241193	0.004587120047531076	0.013411517417241193	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2003	0.013454412960733016	0.06251582896740675	0.013454412960733016	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	23	2005	0.013989657182810812	0.028485649301500958	0.013989657182810812	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	3	2004	0.014202313300785592	0.007272120589155943	0.014202313300785592	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2003	0.01722533066979782	0.04667108448118751	0.01722533066979782	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2005	0.017251802808544672	0.061859327718740045	0.017251802808544672	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2004	0.018388519063060087	-0.04295026219795488	0.018388519063060087	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	3	2007	0.018901897839079577	-0.003009914644168731	0.018901897839079577	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	17	2002	0.019053642255566137	0.013119208922743607	0.019053642255566137	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2004	0.01938702436064357	0.01856345243952581	0.01938702436064357	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2006	0.019777240241259722	0.026477972643926567	0.019777240241259722	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2007	0.02191181248324831	-0.0069745028722154045	0.02191181248324831	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2007	0.02241910329215536	0.020624318641285895	0.02241910329215536	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2005	0.0225875555272936	0.022904328508328485	0.0225875555272936	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2003	0.02287043360366065	-0.018345007578956376	0.02287043360366065	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2006	0.02315661977989421	0.018807453717516034	0.02315661977989421	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2002	0.02339007585934899	0.022595371943697286	0.02339007585934899	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2007	0.02484310662626125	0.011655440115251395	0.02484310662626125	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2002	0.025172835017763195	0.051720945033252474	0.025172835017763195	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2004	0.027002875976322706	0.06769100073819885	0.027002875976322706	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	3	2006	0.027370619882777607	0.03980936237289305	0.027370619882777607	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	2	2005	0.028753307085887178	0.04739625166197063	0.028753307085887178	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	1	2007	0.028886315355463713	0.0069745028722154045	0.028886315355463713	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	4	2007	0.02972160378555804	0.05155081093418677	0.02972160378555804	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	12	2002	0.030153345942925586	-0.050939028247685425	0.030153345942925586	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2002	0.03027230727798173	0.06683024386988941	0.03027230727798173	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2004	0.03045727458714482	0.07114539934902096	0.03045727458714482	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	18	2003	0.03131114033410236	0.056362130289264706	0.03131114033410236	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	2	2006	0.03815116152885716	0.02570166267200127	0.03815116152885716	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2007	0.03922065502405698	-0.00386947513693367	0.03922065502405698	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	4	2005	0.04037731849636466	0.011624011410477482	0.04037731849636466	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	13	2003	0.041215441182617024	0.04308005706789418	0.041215441182617024	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	17	2004	0.04250237838933298	0.02830006508854739	0.04250237838933298	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2006	0.04265019232792056	0.055088934818036006	0.04265019232792056	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	2	2007	0.04309013016099065	0.00386947513693367	0.04309013016099065	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	8	2007	0.046307754523955094	0.0032176243629644455	0.046307754523955094	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2005	0.0474722714304527	0.06196826354914284	0.0474722714304527	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	12	2006	0.052426942166528635	0.03997744330967275	0.0474722714304527	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2004	0.05478594253468962	-0.0065528387263253385	0.0474722714304527	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	5	2004	0.06133878126101496	0.0065528387263253385	0.0474722714304527	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2003	0.06511118196919587	0.10388122345473763	0.0474722714304527	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	5	2002	0.0791490686872681	0.07056461869518739	0.0474722714304527	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2002	0.08109237419061101	0.050939028247685425	0.0474722714304527	20261221T033537923Z-f1101c7f
\.


--
-- Data for Name: break_even; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.break_even (model, estimator, "group", equation, term, rho_xu, rho_zu, ols_mse, iv_mse, industry, run_id) FROM stdin;
\.


--
-- Data for Name: coefficients; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.coefficients (model, estimator, "group", equation, term, estimate, std_error, statistic, p_value, conf_low, conf_high, n, status, industry, run_id) FROM stdin;
matched	ols	industry=Retail	total_accruals	intercept	-0.0147631574447793	0.02014310412030404	-0.7329137235555562	0.46646485594642495	-0.055055364745221616	0.02552904985566302	64	ok	Retail	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	inverse_assets	0.8688640907954582	15.353578557171891	0.056590330883453784	0.9550595716570827	-29.84286565723398	31.580593838824896	64	ok	Retail	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	ppe	-0.037556748124275674	0.024139718241660654	-1.5558072280835378	0.12501336191007384	-0.08584337394709741	0.010729877698546067	64	ok	Retail	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	cash_sales_change	-0.020326956092402596	0.032211338538209705	-0.6310497177349638	0.5304046731149654	-0.08475922641453416	0.04410531422972898	64	ok	Retail	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	intercept	-0.03876335521504389	0.01931193599050242	-2.0072226437633	0.049650256055433564	-0.07746533979201578	-6.137063807200305e-05	59	ok	Steel	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	inverse_assets	-3.3888136612773683	6.185433568670483	-0.5478700278088624	0.5859978957002936	-15.784699536950328	9.007072214395592	59	ok	Steel	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	ppe	-0.0046391917949430055	0.029207393072725994	-0.15883621600159534	0.8743797253911013	-0.06317211551580239	0.05389373192591637	59	ok	Steel	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	cash_sales_change	0.029755599501360436	0.04638816544825127	0.6414480765477686	0.5238958598146217	-0.06320836147154119	0.12271956047426205	59	ok	Steel	20261221T033537923Z-f1101c7f
\.


--
-- Data for Name: confidence_sets; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.confidence_sets (model, estimator, "group", equation, term, test, shape, low, high, industry, run_id) FROM stdin;
\.


--
-- Data for Name: eqla_runs; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.eqla_runs (run_id, is_current, loaded_at, manifest) FROM stdin;
20261221T033537923Z-f1101c7f	t	2026-12-21 03:36:46.285418+00	{\n  "format_version": 1,\n  "run_id": "20261221T033537923Z-f1101c7f",\n  "started": "2026-12-21T03:35:37.923Z",\n  "rejected": false,\n  "gates": [],\n  "rows": {\n    "read": 153,\n    "filtered": 0,\n    "missing_key": 0,\n    "duplicate": 0,\n    "missing_item": 0,\n    "no_prior_year": 0,\n    "wrong_sign": 0,\n    "unbalanced": 0,\n    "zero_size": 0,\n    "usable": 153,\n    "repaired": 0,\n    "truncated": 0\n  },\n  "previous": null,\n  "pipeline": {\n    "version": 1,\n    "input": {\n      "path": "/srv/study/matched/../firms.csv",\n      "duplicates": "stop",\n      "join": []\n    },\n    "keys": {\n      "firm": "firm",\n      "year": "year",\n      "industry": "industry"\n    },\n    "variables": {\n      "opening_assets": "CASE WHEN lag(total_assets) > 0 THEN lag(total_assets) END",\n      "roa": "earnings / opening_assets",\n      "cash_flow_accruals": "(earnings - operating_cash_flow) / opening_assets",\n      "inverse_assets": "1 / opening_assets",\n      "ppe": "gross_ppe / opening_assets",\n      "cash_sales_change": "(diff(sales) - diff(receivables)) / opening_assets"\n    },\n    "screen": {\n      "tolerance": 9.0\n    },\n    "model": [\n      {\n        "name": "matched",\n        "equations": {\n          "total_accruals": "cash_flow_accruals ~ 1 + inverse_assets + ppe + cash_sales_change"\n        },\n        "effects": [],\n        "common_effects": false,\n        "estimators": [\n          "ols"\n        ],\n        "by": [\n          [\n            "industry"\n          ]\n        ],\n        "min_rows": 0,\n        "pagan_hall": false,\n        "small": false,\n        "divisor": "n",\n        "iterate": false,\n        "audit": false,\n        "residuals": true,\n        "describe_residuals": true,\n        "leave_one_out": true,\n        "match_on": "roa",\n        "quality_years": 3,\n        "winsorise": {\n          "after": [\n            5.0,\n            95.0\n          ]\n        },\n        "drop": {\n          "nonpositive_assets": "lag(total_assets) <= 0"\n        }\n      }\n    ],\n    "output": {\n      "panel": true,\n      "report": false,\n      "partition_by": []\n    }\n  },\n  "preparation": [],\n  "models": [\n    {\n      "name": "matched",\n      "effects": [],\n      "sweeps": [\n        {\n          "name": "industry=*",\n          "keys": [\n            "industry"\n          ],\n          "groups": 2\n        }\n      ]\n    }\n  ],\n  "missing_words": {},\n  "digest_of": "ad809311114f332d80a163ec",\n  "product_version": "0.1.0",\n  "refit_of": null,\n  "order": "as_read",\n  "passes": 2,\n  "executors": {},\n  "threads": 1,\n  "memory_limit": 2147483648,\n  "warnings": [],\n  "timings": {\n    "plan": 0.034310038,\n    "scan": 0.022319749,\n    "solve": 0.045431195,\n    "write": 0.018987828\n  },\n  "inputs": [\n    {\n      "path": "/srv/study/firms.csv",\n      "bytes": 15237,\n      "version": "1797824137.147080891-1797824137.147080891"\n    }\n  ],\n  "outputs": [\n    {\n      "path": "coefficients.parquet",\n      "bytes": 3419,\n      "rows": 8\n    },\n    {\n      "path": "reduced_form.parquet",\n      "bytes": 1491,\n      "rows": 0\n    },\n    {\n      "path": "tests.parquet",\n      "bytes": 3503,\n      "rows": 9\n    },\n    {\n      "path": "fits.parquet",\n      "bytes": 4530,\n      "rows": 2\n    },\n    {\n      "path": "residual_correlations.parquet",\n      "bytes": 920,\n      "rows": 0\n    },\n    {\n      "path": "sweep_summary.parquet",\n      "bytes": 3181,\n      "rows": 4\n    },\n    {\n      "path": "confidence_sets.parquet",\n      "bytes": 1034,\n      "rows": 0\n    },\n    {\n      "path": "break_even.parquet",\n      "bytes": 1047,\n      "rows": 0\n    },\n    {\n      "path": "residual_summary.parquet",\n      "bytes": 2590,\n      "rows": 1\n    },\n    {\n      "path": "residual_histogram.parquet",\n      "bytes": 2240,\n      "rows": 34\n    },\n    {\n      "path": "funnel.parquet",\n      "bytes": 1733,\n      "rows": 14\n    },\n    {\n      "path": "gaps.parquet",\n      "bytes": 552,\n      "rows": 0\n    },\n    {\n      "path": "samples.parquet",\n      "bytes": 1073,\n      "rows": 2\n    },\n    {\n      "path": "summary.parquet",\n      "bytes": 1757,\n      "rows": 6\n    },\n    {\n      "path": "moments.parquet",\n      "bytes": 2579,\n      "rows": 2\n    },\n    {\n      "path": "moments.json",\n      "bytes": 2295,\n      "rows": null\n    },\n    {\n      "path": "panel/part-0-0.parquet",\n      "bytes": 8490,\n      "rows": 153\n    },\n    {\n      "path": "residuals/part-1-0.parquet",\n      "bytes": 6492,\n      "rows": 123\n    },\n    {\n      "path": "adjusted_residuals/part-0-0.parquet",\n      "bytes": 4680,\n      "rows": 123\n    }\n  ]\n}\n
\.


--
-- Data for Name: eqla_tables; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.eqla_tables (name) FROM stdin;
coefficients
reduced_form
tests
fits
residual_correlations
sweep_summary
confidence_sets
break_even
residual_summary
residual_histogram
funnel
gaps
samples
summary
panel
residuals
adjusted_residuals
\.


--
-- Data for Name: fits; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.fits (model, estimator, "group", equation, n, status, note, singletons, parameters, absorbed, df_residual, clusters, errors, distribution, rss, rmse, r2, adjusted_r2, iterations, r2_kind, industry, run_id) FROM stdin;
matched	ols	industry=Retail	total_accruals	64	ok	\N	0	4	0	60	\N	plain	t	0.06435561962504358	0.032750475728108026	0.0404702605724363	-0.007506226398941829	0	centred	Retail	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	59	ok	\N	0	4	0	55	\N	plain	t	0.05275456211121654	0.03097053206787984	0.016968070339626662	-0.036651853096393516	0	centred	Steel	20261221T033537923Z-f1101c7f
\.


--
-- Data for Name: funnel; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.funnel (jurisdiction, industry, year, status, rows, repaired, truncated, run_id) FROM stdin;
\N	Retail	2001	usable	11	0	0	20261221T033537923Z-f1101c7f
\N	Retail	2002	usable	12	0	0	20261221T033537923Z-f1101c7f
\N	Retail	2003	usable	11	0	0	20261221T033537923Z-f1101c7f
\N	Retail	2004	usable	11	0	0	20261221T033537923Z-f1101c7f
\N	Retail	2005	usable	12	0	0	20261221T033537923Z-f1101c7f
\N	Retail	2006	usable	11	0	0	20261221T033537923Z-f1101c7f
\N	Retail	2007	usable	11	0	0	20261221T033537923Z-f1101c7f
\N	Steel	2001	usable	11	0	0	20261221T033537923Z-f1101c7f
\N	Steel	2002	usable	9	0	0	20261221T033537923Z-f1101c7f
\N	Steel	2003	usable	10	0	0	20261221T033537923Z-f1101c7f
\N	Steel	2004	usable	11	0	0	20261221T033537923Z-f1101c7f
\N	Steel	2005	usable	11	0	0	20261221T033537923Z-f1101c7f
\N	Steel	2006	usable	11	0	0	20261221T033537923Z-f1101c7f
\N	Steel	2007	usable	11	0	0	20261221T033537923Z-f1101c7f
\.


--
-- Data for Name: gaps; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.gaps (identity, low, high, rows, run_id) FROM stdin;
\.


--
-- Data for Name: panel; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.panel (firm, year, industry, status, opening_assets, roa, cash_flow_accruals, inverse_assets, ppe, cash_sales_change, source_digest, run_id) FROM stdin;
1	2001	Retail	usable	\N	\N	\N	\N	\N	\N	-5419465674726824158	20261221T033537923Z-f1101c7f
1	2002	Retail	usable	820.7	0.04289021566955038	-0.05958328256366515	0.0012184720360667721	0.6685756061898379	0.1786280004873888	-3781517399187538306	20261221T033537923Z-f1101c7f
1	2003	Retail	usable	811.2	0.0056706114398422085	-0.030202169625246546	0.001232741617357002	0.6247534516765286	-0.00813609467455603	-5558533646332928715	20261221T033537923Z-f1101c7f
1	2004	Retail	usable	808	0.01349009900990099	-0.030569306930693072	0.0012376237623762376	0.6780940594059406	-0.08143564356435662	711685767652363678	20261221T033537923Z-f1101c7f
1	2005	Retail	usable	927.8	-0.00776029316663074	-0.09204569950420351	0.0010778184953653806	0.688294891140332	-0.03998706617805567	-4457809210828983132	20261221T033537923Z-f1101c7f
1	2006	Retail	usable	1097	0.10546946216955333	-0.04922515952597993	0.0009115770282588879	0.5486782133090246	0.10865998176845945	-3729712988478389469	20261221T033537923Z-f1101c7f
1	2007	Retail	usable	1262.5	0.10201980198019803	0.0011089108910891134	0.0007920792079207921	0.35477227722772275	0.018613861386138613	-6909767540527869296	20261221T033537923Z-f1101c7f
2	2001	Steel	usable	\N	\N	\N	\N	\N	\N	1189507626100989475	20261221T033537923Z-f1101c7f
2	2003	Steel	usable	\N	\N	\N	\N	\N	\N	4973013026174872299	20261221T033537923Z-f1101c7f
2	2004	Steel	usable	750	-0.0006666666666666666	-0.074	0.0013333333333333333	0.4270666666666667	-0.04026666666666666	-2899998762550976463	20261221T033537923Z-f1101c7f
2	2005	Steel	usable	875.6	0.043284604842393784	-0.017131110095934217	0.0011420740063956144	0.6626313385107355	-0.005938784833257279	-294051143171325744	20261221T033537923Z-f1101c7f
2	2006	Steel	usable	998.9	0.14275703273600962	-0.005506056662328561	0.0010011012113324658	0.5258784663129442	0.03153468815697274	1099327671335131250	20261221T033537923Z-f1101c7f
2	2007	Steel	usable	1129.6	0.06285410764872522	-0.0005311614730878137	0.0008852691218130313	0.8286118980169972	0.06674929178470257	-3235213699312723620	20261221T033537923Z-f1101c7f
3	2002	Retail	usable	\N	\N	\N	\N	\N	\N	4576153942035958254	20261221T033537923Z-f1101c7f
3	2003	Retail	usable	1709.5	0.07265282246270839	-0.04720678560982744	0.000584966364434045	0.8248025738520035	0.08569757238958767	7025942198056194075	20261221T033537923Z-f1101c7f
3	2004	Retail	usable	1986.5	0.017568587968789327	-0.02144475207651649	0.0005033979360684622	0.5828844701736723	-0.028039265039013363	-3054486515894193325	20261221T033537923Z-f1101c7f
3	2005	Retail	usable	1997.1	0.03535125932602273	-0.08332081518201392	0.0005007260527765259	0.6059786690701517	0.06053777978068192	-3260571910592970835	20261221T033537923Z-f1101c7f
3	2006	Retail	usable	2175.8	0.13530655391120505	-0.02173913043478261	0.0004596010662744737	0.85361706039158	0.13218126666053864	-4652285184180468270	20261221T033537923Z-f1101c7f
3	2007	Retail	usable	2536.4	0.10014193344898281	-0.01841192240971455	0.0003942595805078063	0.599747673868475	0.018135940703359135	3114464869413462643	20261221T033537923Z-f1101c7f
4	2001	Steel	usable	\N	\N	\N	\N	\N	\N	6125726703234902016	20261221T033537923Z-f1101c7f
4	2002	Steel	usable	1380.1	0.0697775523512789	-0.06579233388884864	0.0007245851749873198	0.5805376421998406	0.15687269038475474	-2524620563182552368	20261221T033537923Z-f1101c7f
4	2004	Steel	usable	\N	\N	\N	\N	\N	\N	1712539055879745147	20261221T033537923Z-f1101c7f
4	2005	Steel	usable	1587.6	0.07048374905517764	-0.003716301335348949	0.0006298815822625347	0.5325018896447468	-0.024376417233560176	5836680708729461255	20261221T033537923Z-f1101c7f
4	2006	Steel	usable	1746.7	0.06503692677620655	-0.035438254995133686	0.000572508158241255	0.7242228201751875	0.14369954771855498	2483850973633211178	20261221T033537923Z-f1101c7f
4	2007	Steel	usable	1860	0.0553763440860215	-0.008064516129032258	0.0005376344086021505	0.4635483870967742	0.16634408602150533	-9164968195081331853	20261221T033537923Z-f1101c7f
5	2001	Retail	usable	\N	\N	\N	\N	\N	\N	7853214710087897963	20261221T033537923Z-f1101c7f
5	2002	Retail	usable	1285.3	0.1531160040457481	0.04559246868435387	0.0007780284758422158	0.5592468684353847	-0.07546876215669494	5550696925968510768	20261221T033537923Z-f1101c7f
5	2003	Retail	usable	1447.4	0.054856984938510434	-0.0802127953571922	0.0006908940168578139	0.4018239602045046	0.09333978167749073	-3777508118192929766	20261221T033537923Z-f1101c7f
5	2004	Retail	usable	1497.8	0.09700894645480039	0.017892909600747773	0.0006676458806249165	0.6509547336092937	0.2368807584457204	324592911255326590	20261221T033537923Z-f1101c7f
5	2005	Retail	usable	1582.3	0.08778360614295647	-0.05334007457498578	0.0006319914049168931	0.42779498198824495	0.42128547051760085	-161189472193625219	20261221T033537923Z-f1101c7f
5	2007	Retail	usable	\N	\N	\N	\N	\N	\N	1047721324642480487	20261221T033537923Z-f1101c7f
6	2001	Steel	usable	\N	\N	\N	\N	\N	\N	-3704737639188820088	20261221T033537923Z-f1101c7f
6	2002	Steel	usable	1544.9	0.12382678490517185	-0.06887177163570456	0.0006472910868017347	0.482490776102013	0.111204608712538	-696057071357739066	20261221T033537923Z-f1101c7f
6	2003	Steel	usable	1723.2	0.019730733519034354	-0.10172934076137419	0.0005803156917363045	0.5814763231197771	0.12482590529247913	-6904754805440112255	20261221T033537923Z-f1101c7f
6	2004	Steel	usable	2036	0.03610019646365423	-0.04469548133595285	0.0004911591355599214	0.6333497053045186	0.07470530451866407	-4397114200220461119	20261221T033537923Z-f1101c7f
6	2005	Steel	usable	2302.4	-0.04486622654621265	-0.06449791521890201	0.0004343293954134816	0.5680159833217512	0.15227588603196654	-2950675224519285029	20261221T033537923Z-f1101c7f
6	2006	Steel	usable	2573.3	-0.08226790502467647	-0.06458632883845644	0.0003886060700268138	0.8197256441145611	-0.10239769945206537	407405817001548277	20261221T033537923Z-f1101c7f
6	2007	Steel	usable	2725.3	0.055700289876343886	-0.06245184016438556	0.0003669320808718306	0.39562616959600777	0.04098631343338343	7051981941266620689	20261221T033537923Z-f1101c7f
7	2001	Retail	usable	\N	\N	\N	\N	\N	\N	-1710040647765899478	20261221T033537923Z-f1101c7f
7	2002	Retail	usable	674.3	0.01497849621830046	-0.021207177814029362	0.001483019427554501	0.831973898858075	-0.006080379652973488	5086725865241926325	20261221T033537923Z-f1101c7f
7	2003	Retail	usable	750.5	0.0073284477015323115	-0.06768820786142571	0.0013324450366422385	0.8419720186542304	0.06688874083944035	-2759834421210058902	20261221T033537923Z-f1101c7f
7	2004	Retail	usable	835	-0.010778443113772455	-0.006826347305389222	0.0011976047904191617	0.5765269461077844	0.09389221556886226	-1884882238150374985	20261221T033537923Z-f1101c7f
7	2005	Retail	usable	866.3	0.092923929354727	0.013736580861133564	0.001154334526145677	0.508946092577629	0.042364077109546365	-4052379993559920550	20261221T033537923Z-f1101c7f
7	2006	Retail	usable	1016.6	-0.006590596104662601	-0.05361007279165847	0.000983671060397403	0.8372024395042298	0.04918355301987014	-1391736921768534188	20261221T033537923Z-f1101c7f
7	2007	Retail	usable	1166.6	-0.019715412309274816	-0.05006000342876736	0.0008571918395336877	0.4718841076632951	0.1336362077833019	-7823703309662726172	20261221T033537923Z-f1101c7f
8	2001	Steel	usable	\N	\N	\N	\N	\N	\N	-6227933995475517757	20261221T033537923Z-f1101c7f
8	2003	Steel	usable	\N	\N	\N	\N	\N	\N	-6110856071473310231	20261221T033537923Z-f1101c7f
8	2004	Steel	usable	1053.1	-0.023549520463393793	-0.05004273098471181	0.0009495774380400723	0.36986041211660814	0.006931915297692565	2602549565355277119	20261221T033537923Z-f1101c7f
8	2005	Steel	usable	1243.1	0.03032740728823104	-0.04529000080444051	0.0008044405116241655	0.47799855200707914	-0.04255490306491831	-7530624416917581621	20261221T033537923Z-f1101c7f
8	2006	Steel	usable	1181.6	0.006262694651320244	-0.05450236966824644	0.0008463100880162492	0.6063811780636426	-0.01134055517941777	8307440228289770322	20261221T033537923Z-f1101c7f
8	2007	Steel	usable	1170.9	0.0684089162182936	0.001537279016141427	0.0008540438978563498	0.51379280895038	-0.024511059868477264	1868083059616323657	20261221T033537923Z-f1101c7f
9	2001	Retail	usable	\N	\N	\N	\N	\N	\N	-3986683180414477267	20261221T033537923Z-f1101c7f
9	2002	Retail	usable	928.8	-0.019702842377260985	-0.030254091300602932	0.0010766580534022395	0.3628337639965547	0.19605943152454772	-1385920308968269707	20261221T033537923Z-f1101c7f
9	2003	Retail	usable	883.9	0.04921371195836633	-0.018667270053173438	0.0011313497001923295	0.3202851001244485	0.3105554927027944	699471697167418283	20261221T033537923Z-f1101c7f
9	2004	Retail	usable	921.6	-0.0017361111111111112	0.0026041666666666665	0.0010850694444444445	0.3282335069444444	-0.08604600694444427	9046289050655713210	20261221T033537923Z-f1101c7f
9	2005	Retail	usable	990.4	-0.033319870759289175	-0.07158723747980615	0.0010096930533117932	0.5103998384491115	0.35046445880452326	1800498563563466498	20261221T033537923Z-f1101c7f
9	2006	Retail	usable	1090.4	0.06749816581071165	-0.06969919295671313	0.000917094644167278	0.4548789435069699	-0.14224137931034467	-7103329956006439211	20261221T033537923Z-f1101c7f
9	2007	Retail	usable	1294.5	0.04356894553881808	-0.020316724604094248	0.000772499034376207	0.42580146774816535	0.1792970258787175	-3811112808872109870	20261221T033537923Z-f1101c7f
10	2001	Steel	usable	\N	\N	\N	\N	\N	\N	-1916352411551990801	20261221T033537923Z-f1101c7f
10	2002	Steel	usable	1432.3	0.05627312713816938	-0.015359910633247225	0.0006981777560566921	0.652377295259373	0.12176220065628716	-7387732431518822792	20261221T033537923Z-f1101c7f
10	2003	Steel	usable	1542.6	-0.003370932192402438	-0.018993906391806044	0.0006482561908466226	0.5302087384934526	0.24199403604304423	4113142804662102063	20261221T033537923Z-f1101c7f
10	2004	Steel	usable	1781	0.051768669286917465	-0.045648512071869735	0.0005614823133071309	0.6918585064570466	-0.08725435148792818	3496000448256352347	20261221T033537923Z-f1101c7f
10	2005	Steel	usable	1935.7	0.01565325205352069	-0.030686573332644525	0.0005166089786640492	0.5081882523118252	0.007955778271426345	447983372523326287	20261221T033537923Z-f1101c7f
10	2006	Steel	usable	1880	0.06367021276595745	-0.013031914893617014	0.0005319148936170213	0.6503723404255319	0.24851063829787248	1085441140412811492	20261221T033537923Z-f1101c7f
10	2007	Steel	usable	1794.4	0.13313642443156487	-0.022904592064199727	0.0005572893446277307	0.7265381185911726	0.28795140436914834	5118770056439352607	20261221T033537923Z-f1101c7f
11	2001	Retail	usable	\N	\N	\N	\N	\N	\N	-1792702864739198901	20261221T033537923Z-f1101c7f
11	2002	Retail	usable	1676.2	-0.001491468798472736	-0.05387185300083522	0.0005965875193890943	0.571829137334447	0.009784035317981082	-4567636223415855292	20261221T033537923Z-f1101c7f
11	2003	Retail	usable	1756.7	0.0735469915181875	-0.03295952638469859	0.0005692491603574884	0.3882848522798429	0.11037741219331697	-6110965680484972328	20261221T033537923Z-f1101c7f
11	2004	Retail	usable	1943.7	-0.005350619951638627	-0.0694037145650049	0.0005144826876575603	0.32685085146884807	0.10449143386325051	-8726611426757713047	20261221T033537923Z-f1101c7f
11	2005	Retail	usable	1937.3	0.043256078046766115	-0.029835337841325554	0.0005161823155938678	0.8156196768698704	0.10530119238114896	-8589157451372765580	20261221T033537923Z-f1101c7f
11	2006	Retail	usable	2100.6	0.08887936779967628	-0.001999428734647252	0.0004760544606302961	0.7400742644958583	0.12325049985718371	-2199763852431598782	20261221T033537923Z-f1101c7f
11	2007	Retail	usable	2078.6	0.07091311459636294	-0.03343596651592418	0.00048109304339459254	0.5814009429423651	0.07201962859617048	5062952249070056962	20261221T033537923Z-f1101c7f
12	2001	Steel	usable	\N	\N	\N	\N	\N	\N	-6565529756443608298	20261221T033537923Z-f1101c7f
12	2002	Steel	usable	1435.3	0.08869225945795305	-0.013864697275830831	0.0006967184560719014	0.8315334773218143	0.03239740820734344	8315072103452882450	20261221T033537923Z-f1101c7f
12	2003	Steel	usable	1677.4	0.02015023250268272	-0.06826040300465006	0.0005961607249314415	0.5090616430189578	0.08697984976749727	-8016560123732926776	20261221T033537923Z-f1101c7f
12	2004	Steel	usable	1601.4	0.059073310853003616	-0.03909079555389034	0.0006244536030972898	0.32883726739103286	0.22011989509179475	8085791693138618164	20261221T033537923Z-f1101c7f
12	2005	Steel	usable	1606.7	0.005041389182797037	-0.12317171842907823	0.0006223937262712392	0.7733864442646418	0.1254745752162818	472275698119576104	20261221T033537923Z-f1101c7f
12	2006	Steel	usable	1805.3	0.10651969201794717	0.009416717443084251	0.0005539245554755443	0.7051459591203678	0.03029967318451231	-7365774916662270796	20261221T033537923Z-f1101c7f
12	2007	Steel	usable	1873.9	0.08922567906505148	-0.06643897753348631	0.0005336464058914563	0.489193660280698	0.051123325684401415	-7538502708791015367	20261221T033537923Z-f1101c7f
13	2001	Retail	usable	\N	\N	\N	\N	\N	\N	-5731405550578584812	20261221T033537923Z-f1101c7f
13	2002	Retail	usable	1269.7	0.01614554619201386	-0.04189966133732378	0.0007875876191226274	0.6087264708198786	0.2830589903126722	-7823857372521317644	20261221T033537923Z-f1101c7f
13	2003	Retail	usable	1370.4	0.08873321657910098	0.007807939287799174	0.0007297139521307647	0.4927758318739054	0.03794512551079977	5541746326781758997	20261221T033537923Z-f1101c7f
13	2005	Retail	usable	\N	\N	\N	\N	\N	\N	-4442152440460214890	20261221T033537923Z-f1101c7f
13	2006	Retail	usable	1579.4	-0.03767253387362289	-0.07667468658984423	0.0006331518298087881	0.8534886665822464	-0.05546410029124983	2520330674094720327	20261221T033537923Z-f1101c7f
13	2007	Retail	usable	1706.6	0.11660611742646197	-0.02572366108051096	0.0005859603890776984	0.33423180592991913	0.0011719207781552968	-1631842120862544524	20261221T033537923Z-f1101c7f
14	2001	Steel	usable	\N	\N	\N	\N	\N	\N	-3765126063294362029	20261221T033537923Z-f1101c7f
14	2002	Steel	usable	561.2	0.0005345687811831788	-0.07056307911617961	0.0017818959372772629	0.7788667141838916	0.07394868139700649	736076810022824975	20261221T033537923Z-f1101c7f
14	2003	Steel	usable	590.7	-0.027932960893854747	-0.05485017775520568	0.0016929067208396817	0.5722024716438123	0.16590485864228866	-7841406334985992213	20261221T033537923Z-f1101c7f
14	2004	Steel	usable	568.4	-0.04116819141449683	-0.05928923293455314	0.0017593244194229417	0.2904644616467277	0.013194933145672062	7845677667628642854	20261221T033537923Z-f1101c7f
14	2005	Steel	usable	544.6	0.0022034520749173703	-0.09548292324641938	0.001836210062431142	0.8850532500918105	-0.007712082262210724	243177703455436036	20261221T033537923Z-f1101c7f
14	2006	Steel	usable	618.6	0.11784675072744909	-0.035887487875848674	0.001616553507921112	0.8278370514064015	-0.00856773359198189	5658811701218572088	20261221T033537923Z-f1101c7f
14	2007	Steel	usable	734	0.06158038147138965	-0.007356948228882832	0.0013623978201634877	0.6306539509536785	-0.009128065395095333	6452131085001651679	20261221T033537923Z-f1101c7f
15	2001	Retail	usable	\N	\N	\N	\N	\N	\N	-8639802063782557294	20261221T033537923Z-f1101c7f
15	2002	Retail	usable	1280.6	0.012884585350616899	-0.06231454005934718	0.0007808839606434485	0.37904107449632984	0.25862876776511023	-4445776991777854596	20261221T033537923Z-f1101c7f
15	2003	Retail	usable	1337.7	-0.03214472602227704	-0.045301637138371834	0.0007475517679599312	0.47604096583688416	0.08260447035957232	-631272401356333982	20261221T033537923Z-f1101c7f
15	2004	Retail	usable	1293.2	0.11026909990720692	-0.019409217445097427	0.0007732755954222084	0.456232601299103	0.3233065264460254	8874007201288747640	20261221T033537923Z-f1101c7f
15	2005	Retail	usable	1248.1	0.040221136126912915	-0.09222017466549157	0.0008012178511337233	0.7654034131880458	0.23611890072910813	439655734730027084	20261221T033537923Z-f1101c7f
15	2006	Retail	usable	1256.3	0.01687495025073629	-0.03287431346016079	0.0007959882193743533	0.8279073469712648	0.36830374910451336	3780010219857479841	20261221T033537923Z-f1101c7f
15	2007	Retail	usable	1306.8	0.06313131313131314	-0.05563207835935108	0.0007652280379553107	0.3251453933272115	0.2904040404040404	5014570435085315002	20261221T033537923Z-f1101c7f
16	2001	Steel	usable	\N	\N	\N	\N	\N	\N	1138050121337433261	20261221T033537923Z-f1101c7f
16	2002	Steel	usable	817	-0.01493268053855569	-0.07796817625458996	0.0012239902080783353	0.5855569155446756	0.1417380660954713	-6256950123171292070	20261221T033537923Z-f1101c7f
16	2003	Steel	usable	788	0.024999999999999998	-0.07258883248730964	0.0012690355329949238	0.7926395939086295	-0.026776649746192868	-397248634601089713	20261221T033537923Z-f1101c7f
16	2004	Steel	usable	817.7	0.05246422893481716	-0.02250214014919897	0.0012229423994129876	0.826831356243121	0.16314051608169255	-1421241694876264656	20261221T033537923Z-f1101c7f
16	2005	Steel	usable	895.1	-0.041112724835213936	-0.0594347000335158	0.0011171936096525527	0.5215059769858117	0.10736230588761016	-6818970701012123427	20261221T033537923Z-f1101c7f
16	2006	Steel	usable	1000.8	-0.025179856115107913	-0.0720423661071143	0.0009992006394884093	0.5436650679456435	0.032973621103117565	-5536298814672857560	20261221T033537923Z-f1101c7f
16	2007	Steel	usable	999.4	0.0802481488893336	-0.038923354012407436	0.0010006003602161296	0.5844506704022414	0.13938363017810687	-2323014399809088478	20261221T033537923Z-f1101c7f
17	2001	Retail	usable	\N	\N	\N	\N	\N	\N	7427331780389987329	20261221T033537923Z-f1101c7f
17	2002	Retail	usable	1341.6	0.0800536672629696	-0.025193798449612392	0.0007453786523553966	0.693500298151461	0.2010286225402505	7748770577193342702	20261221T033537923Z-f1101c7f
17	2003	Retail	usable	1585.8	-0.014692899482910835	-0.07415815361331819	0.0006305965443309371	0.49873880691133815	0.12012864169504348	-7231648756375863846	20261221T033537923Z-f1101c7f
17	2004	Retail	usable	1843.8	0.053422280073760715	-0.0011931879813428805	0.0005423581733376722	0.8510142097841414	-0.12582709621434005	8863345129392903824	20261221T033537923Z-f1101c7f
17	2005	Retail	usable	2201.8	-0.025842492506131343	-0.06276682714142973	0.0004541738577527477	0.7378508493051139	0.0424198383141067	-7385396199234999021	20261221T033537923Z-f1101c7f
17	2006	Retail	usable	2324.3	0.012864088112550014	-0.04319580088628834	0.0004302370606204018	0.5334079077571742	0.10196618336703511	8382625779418973581	20261221T033537923Z-f1101c7f
18	2002	Steel	usable	\N	\N	\N	\N	\N	\N	-1943798687454294230	20261221T033537923Z-f1101c7f
18	2003	Steel	usable	2323.4	0.11250753206507703	-0.011793061892054762	0.00043040371868812945	0.6038994576913144	-0.0027115434277352694	998772238653276344	20261221T033537923Z-f1101c7f
18	2004	Steel	usable	2304.7	0.02312665422831605	-0.04660042521803272	0.0004338959517507702	0.7501627109819067	-0.027812730507224354	7927748244137407430	20261221T033537923Z-f1101c7f
18	2005	Steel	usable	2216.5	0.014798105120685764	-0.056485450033837134	0.00045116174148432213	0.5456801263252876	-0.04101060230092491	325703180941316237	20261221T033537923Z-f1101c7f
18	2006	Steel	usable	2166.8	-0.0814565257522614	-0.08408713309950155	0.000461510060919328	0.8319180358131806	-0.011076241462063832	8018603427408116312	20261221T033537923Z-f1101c7f
18	2007	Steel	usable	2430.9	0.09930478423629109	-0.0303591262495372	0.000411370274383973	0.6495948002797317	-0.01262906742358799	8361691052266167937	20261221T033537923Z-f1101c7f
19	2001	Retail	usable	\N	\N	\N	\N	\N	\N	-7084907025611564841	20261221T033537923Z-f1101c7f
19	2002	Retail	usable	1974.9	0.11798065724846828	-0.023140412172768236	0.0005063547521393488	0.4988607018076865	-0.06562357587725968	-7515807940432503163	20261221T033537923Z-f1101c7f
19	2003	Retail	usable	2193.1	-0.01796543705257398	0.02019971729515298	0.00045597555970999955	0.7344398340248963	0.14568419132734492	3010315157435491221	20261221T033537923Z-f1101c7f
19	2004	Retail	usable	2227.8	-0.046862375437651496	-0.04381003680761289	0.00044887332794685335	0.8072986803124158	-0.019840201095250937	-5703036769799817735	20261221T033537923Z-f1101c7f
19	2005	Retail	usable	2504.9	-0.040121362130224755	-0.1153339454668849	0.0003992175336340772	0.8722503892370953	-0.027346401053934266	1603102259756128393	20261221T033537923Z-f1101c7f
19	2006	Retail	usable	2897.2	0.03810575728289383	-0.041453817478945186	0.00034516084495374847	0.7933522021261908	0.004279994477426473	-1786634000826392805	20261221T033537923Z-f1101c7f
19	2007	Retail	usable	3254.7	0.03874397025839555	-0.0198482194979568	0.0003072479798445325	0.34181337757704244	0.06587396687866776	-6621154891874615364	20261221T033537923Z-f1101c7f
20	2001	Steel	usable	\N	\N	\N	\N	\N	\N	-7800063807204100354	20261221T033537923Z-f1101c7f
20	2002	Steel	usable	339	-0.04129793510324484	-0.023893805309734513	0.0029498525073746312	0.7699115044247787	-0.06165191740412982	3983289824441033517	20261221T033537923Z-f1101c7f
20	2003	Steel	usable	358.1	-0.0036302708740575257	-0.08042446244065903	0.0027925160569673272	0.6827701759285115	0.013962580284836707	4354695494355814475	20261221T033537923Z-f1101c7f
20	2004	Steel	usable	358.7	-0.029551156955673265	-0.08252021187621969	0.0027878449958182324	0.6690827989963758	0.005575689991636446	-998864000782172751	20261221T033537923Z-f1101c7f
20	2005	Steel	usable	392.1	0.03034940066309615	-0.026778882938026008	0.002550369803621525	0.6483040040805916	0.03519510328997704	2036151878192947766	20261221T033537923Z-f1101c7f
20	2006	Steel	usable	382.5	0.004705882352941177	-0.05516339869281045	0.00261437908496732	0.8656209150326798	0.07686274509803921	-8062001555340535909	20261221T033537923Z-f1101c7f
20	2007	Steel	usable	428.7	0.0947049218567763	-0.022626545369722407	0.0023326335432703525	0.4091439234896198	0.03685560998367161	528714238254746464	20261221T033537923Z-f1101c7f
21	2001	Retail	usable	\N	\N	\N	\N	\N	\N	-7748220857522422196	20261221T033537923Z-f1101c7f
21	2002	Retail	usable	1024.6	0.02020300605114191	-0.06041382002732774	0.0009759906304899474	0.6821198516494242	-0.16045285965254721	-3873144686760792239	20261221T033537923Z-f1101c7f
21	2003	Retail	usable	1099.1	0.16004003275407153	-0.02593030661450278	0.000909835319807115	0.7715403511964335	0.28787189518697115	468195686799853634	20261221T033537923Z-f1101c7f
21	2004	Retail	usable	1260.9	0.09104607819811245	0.01950987389959552	0.0007930843048616068	0.5747481957332065	-0.018875406455706158	6290905603887905160	20261221T033537923Z-f1101c7f
21	2005	Retail	usable	1343.2	0.0013400833829660512	-0.056134603930911256	0.0007444907683144729	0.6569386539606908	0.07139666468135791	-1576586308774076200	20261221T033537923Z-f1101c7f
21	2006	Retail	usable	1352.4	-0.0720201123927832	-0.0771960958296362	0.0007394262052647146	0.7298876072167997	0.12148772552499261	-6055834998309836830	20261221T033537923Z-f1101c7f
21	2007	Retail	usable	1317.4	0.10163959313799908	-0.022240777288598742	0.0007590708972218005	0.8150903294367693	-0.027706087748595825	7380137045374609626	20261221T033537923Z-f1101c7f
22	2001	Steel	usable	\N	\N	\N	\N	\N	\N	-2763040865067722928	20261221T033537923Z-f1101c7f
22	2002	Steel	usable	705	0.09191489361702128	0.038581560283687935	0.0014184397163120568	0.624113475177305	0.1329078014184397	5095210441442503475	20261221T033537923Z-f1101c7f
22	2003	Steel	usable	778.3	-0.0005139406398560967	-0.04445586534755236	0.0012848515996402416	0.44481562379545164	0.09173840421431319	-8789359982272490442	20261221T033537923Z-f1101c7f
22	2004	Steel	usable	782.6	0.08228980322003579	-0.037311525683618695	0.001277791975466394	0.4881165346281625	0.047533861487349914	5567126861682823436	20261221T033537923Z-f1101c7f
22	2005	Steel	usable	817.1	0.03402276343164851	-0.059723412067066446	0.0012238404112103782	0.5851181005996818	0.1527352833190552	6078021844436303990	20261221T033537923Z-f1101c7f
22	2006	Steel	usable	959.7	0.07043867875377721	-0.03553193706366574	0.0010419922892570595	0.6507241846410337	0.13743878295300618	-1669900978776729397	20261221T033537923Z-f1101c7f
22	2007	Steel	usable	1113.4	0.08253996766660679	-0.01508891683132746	0.0008981498113885396	0.5561343632117837	0.23118376145141006	-6099282687739683456	20261221T033537923Z-f1101c7f
23	2001	Retail	usable	\N	\N	\N	\N	\N	\N	7130369260938665451	20261221T033537923Z-f1101c7f
23	2002	Retail	usable	928.3	0.07917699019713455	-0.02283744479155446	0.0010772379618657763	0.3478401378864591	0.09253474092427018	-8758531798897890079	20261221T033537923Z-f1101c7f
23	2004	Retail	usable	\N	\N	\N	\N	\N	\N	-8782867319114406030	20261221T033537923Z-f1101c7f
23	2005	Retail	usable	1025.7	0.07682558252900458	-0.03139319489129375	0.0009749439407234084	0.8022813688212928	0.06571122160475776	-2207680445562570511	20261221T033537923Z-f1101c7f
23	2006	Retail	usable	1128.3	0.0035451564300274753	-0.06585128068776035	0.0008862891075068688	0.7051316139324648	-0.1115837986351148	4722201518171549099	20261221T033537923Z-f1101c7f
23	2007	Retail	usable	1123.6	-0.09950160199359204	-0.11409754360982556	0.00088999644001424	0.8239587041651834	0.033018867924528246	-3390907060974594661	20261221T033537923Z-f1101c7f
24	2001	Steel	usable	\N	\N	\N	\N	\N	\N	-2221882409835536787	20261221T033537923Z-f1101c7f
\.


--
-- Data for Name: reduced_form; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.reduced_form (model, estimator, "group", equation, term, estimate, std_error, statistic, p_value, conf_low, conf_high, n, status, note, industry, run_id) FROM stdin;
\.


--
-- Data for Name: residual_correlations; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.residual_correlations (model, estimator, "group", equation, other_equation, correlation, n, industry, run_id) FROM stdin;
\.


--
-- Data for Name: residual_histogram; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.residual_histogram (model, estimator, "group", equation, low, high, rows, industry, run_id) FROM stdin;
matched	ols	industry=*	total_accruals	\N	-0.12393027216484996	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.12393027216484996	-0.11618463015454684	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.11618463015454684	-0.10843898814424371	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.10843898814424371	-0.1006933461339406	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.1006933461339406	-0.09294770412363747	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.09294770412363747	-0.08520206211333435	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.08520206211333435	-0.07745642010303122	1	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.07745642010303122	-0.0697107780927281	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.0697107780927281	-0.06196513608242498	3	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.06196513608242498	-0.05421949407212186	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.05421949407212186	-0.046473852061818734	2	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.046473852061818734	-0.03872821005151561	7	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.03872821005151561	-0.03098256804121249	5	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.03098256804121249	-0.023236926030909367	14	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.023236926030909367	-0.015491284020606245	10	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.015491284020606245	-0.007745642010303123	7	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	-0.007745642010303123	0	11	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0	0.007745642010303123	14	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.007745642010303123	0.015491284020606245	10	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.015491284020606245	0.023236926030909367	12	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.023236926030909367	0.03098256804121249	11	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.03098256804121249	0.03872821005151561	2	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.03872821005151561	0.046473852061818734	7	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.046473852061818734	0.05421949407212186	2	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.05421949407212186	0.06196513608242498	2	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.06196513608242498	0.0697107780927281	1	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.0697107780927281	0.07745642010303122	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.07745642010303122	0.08520206211333435	2	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.08520206211333435	0.09294770412363747	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.09294770412363747	0.1006933461339406	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.1006933461339406	0.10843898814424371	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.10843898814424371	0.11618463015454684	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.11618463015454684	0.12393027216484996	0	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	0.12393027216484996	\N	0	\N	20261221T033537923Z-f1101c7f
\.


--
-- Data for Name: residual_summary; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.residual_summary (model, estimator, "group", equation, n, mean, std_dev, skewness, kurtosis, durbin_watson, adjacent_years, industry, run_id) FROM stdin;
matched	ols	industry=*	total_accruals	123	0	0.03098256804121249	0.0431438516819949	2.940479362087336	1.8209703604458995	97	\N	20261221T033537923Z-f1101c7f
\.


--
-- Data for Name: residuals; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.residuals (model, estimator, "group", equation, firm, year, fitted, residual, leave_one_out, accrual_quality, sweep, match_value, run_id) FROM stdin;
matched	ols	industry=Retail	total_accruals	1	2002	-0.042444960013489935	-0.017138322550175212	-0.01847777531741167	\N	industry=*	0.04289021566955038	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	1	2003	-0.03699039850540257	0.006788228880156024	0.007311627325210909	\N	industry=*	0.0056706114398422085	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	1	2004	-0.03749949964232272	0.006930192711629649	0.007628954402912669	0.013855164163501552	industry=*	0.01349009900990099	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	1	2005	-0.03886398218107898	-0.053181717323124524	-0.05617859252779832	0.03466471868576702	industry=*	-0.00776029316663074	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	1	2006	-0.03678641703586449	-0.012438742490115442	-0.01271474613911149	0.030682751335560372	industry=*	0.10546946216955333	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	1	2007	-0.0277774044643746	0.028886315355463713	0.030701315736620945	0.041034360382321666	industry=*	0.10201980198019803	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	2	2004	-0.04646117641256216	-0.027538823587437835	-0.0299774893718465	\N	industry=*	-0.0006666666666666666	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	2	2005	-0.045884417181821395	0.028753307085887178	0.029599955235892893	\N	industry=*	0.043284604842393784	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	2	2006	-0.043657218191185725	0.03815116152885716	0.03921274351299223	0.03552533787888349	industry=*	0.14275703273600962	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	2	2007	-0.04362129163407846	0.04309013016099065	0.04591105383030719	0.007283057681670848	industry=*	0.06285410764872522	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	3	2003	-0.046973774486002005	-0.00023301112382543199	-0.0002448279030644076	\N	industry=*	0.07265282246270839	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	3	2004	-0.035647065377302084	0.014202313300785592	0.014863258084901378	\N	industry=*	0.017568587968789327	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	3	2005	-0.038317231592680974	-0.04500358358933295	-0.04649222610087696	0.03087102464743809	industry=*	0.03535125932602273	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	3	2006	-0.04910975031756022	0.027370619882777607	0.02956072803308616	0.03855033042016445	industry=*	0.13530655391120505	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	3	2007	-0.03731382024879413	0.018901897839079577	0.01991437010786959	0.03956777969062086	industry=*	0.10014193344898281	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	4	2002	-0.03924422387335936	-0.026548110015489283	-0.027580291780202253	\N	industry=*	0.0697775523512789	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	4	2005	-0.04409361983171361	0.04037731849636466	0.042567541798185476	\N	industry=*	0.07048374905517764	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	4	2006	-0.03978742105751187	0.004349166062378178	0.004595492216611735	\N	industry=*	0.06503692677620655	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	4	2007	-0.0377861199145903	0.02972160378555804	0.031542882098216304	0.018508253203284326	industry=*	0.0553763440860215	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	5	2002	-0.03355660000291424	0.0791490686872681	0.082795722385669	\N	industry=*	0.1531160040457481	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	5	2003	-0.03115137935051846	-0.049061416006673735	-0.05107928836067006	\N	industry=*	0.054856984938510434	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	5	2004	-0.043445871660267185	0.06133878126101496	0.06412199260202746	0.06945422746961462	industry=*	0.09700894645480039	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	5	2005	-0.03884408245629564	-0.014495992118690144	-0.016648916928323657	0.05647106182056404	industry=*	0.08778360614295647	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2002	-0.03988631154289305	-0.028985460092811506	-0.030115695098201344	\N	industry=*	0.12382678490517185	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2003	-0.03971324750094665	-0.062016093260427535	-0.06402092938217688	\N	industry=*	0.019730733519034354	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2004	-0.04114313163778429	-0.0035523496981685583	-0.003664503155099185	0.029314032882771603	industry=*	0.03610019646365423	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2005	-0.03833929141445619	-0.026158623804445818	-0.027368357323669993	0.02948109862287016	industry=*	-0.04486622654621265	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2006	-0.04693003819104305	-0.017656290647413395	-0.020580753247017473	0.011418219712234041	industry=*	-0.08226790502467647	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	6	2007	-0.04062263301575683	-0.021829207148628734	-0.023584611404905465	0.004251406626418966	industry=*	0.055700289876343886	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2002	-0.044597253673378356	0.02339007585934899	0.027908199660272973	\N	industry=*	0.01497849621830046	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2003	-0.04658681932988648	-0.021101388531539225	-0.0239250602164323	\N	industry=*	0.0073284477015323115	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2004	-0.03728362189253404	0.03045727458714482	0.032264003574557165	0.027951539743187027	industry=*	-0.010778443113772455	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2005	-0.03373569056931913	0.0474722714304527	0.05026384606010872	0.03570749851395974	industry=*	0.092923929354727	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2006	-0.04635083405543806	-0.007259238736220411	-0.00768089206539757	0.028010663743099715	industry=*	-0.006590596104662601	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	7	2007	-0.034457224139810894	-0.015602779288956465	-0.016035750265276334	0.034262746769963416	industry=*	-0.019715412309274816	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	8	2004	-0.04349088630330497	-0.006551844681406843	-0.007128742011217769	\N	industry=*	-0.023549520463393793	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	8	2005	-0.044973227823405626	-0.00031677298103488413	-0.0003392917158707665	\N	industry=*	0.03032740728823104	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	8	2006	-0.04478190600691277	-0.009720463661333669	-0.010053495577736785	0.0047844481353560165	industry=*	0.006262694651320244	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	8	2007	-0.04477047550781367	0.046307754523955094	0.048658946501626915	0.030003991946885522	industry=*	0.0684089162182936	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2002	-0.03143983566561473	0.0011857443650118	0.0012748744414141694	\N	industry=*	-0.019702842377260985	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2003	-0.03212168301390646	0.013454412960733016	0.015200546111041867	\N	industry=*	0.04921371195836633	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2004	-0.024398709309656038	0.027002875976322706	0.03070116962114759	0.012913851502890133	industry=*	-0.0017361111111111112	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2005	-0.040178705249402515	-0.03140853223040364	-0.03460462589728433	0.03057269290832521	industry=*	-0.033319870759289175	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2006	-0.02815876647716524	-0.04154042647954789	-0.04579868455481809	0.03699714448739167	industry=*	0.06749816581071165	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	9	2007	-0.03372824202133544	0.013411517417241193	0.013921429496787782	0.029243826327189828	industry=*	0.04356894553881808	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2002	-0.04053274565101042	0.025172835017763195	0.025965655951003086	\N	industry=*	0.05627312713816938	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2003	-0.03621923706160386	0.01722533066979782	0.018888474666190584	\N	industry=*	-0.003370932192402438	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2004	-0.046472083992987495	0.0008235719211177618	0.0009040631360642133	0.012416837552026484	industry=*	0.051768669286917465	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2005	-0.04263490059792443	0.011948327265279906	0.012539445443978937	0.008372819481798037	industry=*	0.01565325205352069	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2006	-0.03618853467351123	0.02315661977989421	0.02572775123805481	0.01116654996871626	industry=*	0.06367021276595745	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	10	2007	-0.03545428797362149	0.012549695909421763	0.014787810471945769	0.006304684757296413	industry=*	0.13313642443156487	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2002	-0.03591972650947216	-0.01795212649136306	-0.018490006863569226	\N	industry=*	-0.001491468798472736	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2003	-0.031094910499421428	-0.0018646158852771591	-0.0019631347446329266	\N	industry=*	0.0735469915181875	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2004	-0.02871558980312875	-0.040688124761876145	-0.04387673913431245	0.01950640260849866	industry=*	-0.005350619951638627	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2005	-0.04708714064987023	0.017251802808544672	0.018238848510440643	0.029523260637544964	industry=*	0.043256078046766115	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2006	-0.04464962106256781	0.04265019232792056	0.04472943743199526	0.042714924192064796	industry=*	0.08887936779967628	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	11	2007	-0.03764462157661051	0.004208655060686328	0.00435960722663169	0.019548886075761298	industry=*	0.07091311459636294	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	12	2002	-0.044018043218756416	0.030153345942925586	0.03242059216376842	\N	industry=*	0.08869225945795305	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	12	2003	-0.04055712984705219	-0.027703273157597866	-0.028624260042778498	\N	industry=*	0.02015023250268272	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	12	2004	-0.0358552518281729	-0.003235543725717435	-0.003698599923825093	0.02904271598467672	industry=*	0.059073310853003616	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	12	2005	-0.040726848416138856	-0.08244487001293938	-0.08771163886989122	0.04055742755792916	industry=*	0.005041389182797037	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	12	2006	-0.04301022472344439	0.052426942166528635	0.05462824314653532	0.06777762097127361	industry=*	0.10651969201794717	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	12	2007	-0.04132004145629012	-0.02511893607719619	-0.026158704657477848	0.06768804874172087	industry=*	0.08922567906505148	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	13	2002	-0.04269436525297548	0.000794703915651703	0.0008398009405125668	\N	industry=*	0.01614554619201386	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	13	2003	-0.03340750189481785	0.041215441182617024	0.0423481296966675	\N	industry=*	0.08873321657910098	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	13	2006	-0.04513987710226548	-0.03153480948757875	-0.033572729884555425	\N	industry=*	-0.03767253387362289	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	13	2007	-0.026830518836714244	0.0011068577562032833	0.0012002242470682608	\N	industry=*	0.11660611742646197	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2002	-0.046214793232756825	-0.024348285883422784	-0.025817594198564515	\N	industry=*	0.0005345687811831788	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2003	-0.04221825912030001	-0.012631918634905677	-0.013489488181496976	\N	industry=*	-0.027932960893854747	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2004	-0.04568027504326743	-0.013608957891285712	-0.01599228865872505	0.006500782426412619	industry=*	-0.04116819141449683	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2005	-0.049321338366614974	-0.04616158487980441	-0.05105726223744823	0.019082569044621345	industry=*	0.0022034520749173703	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2006	-0.04833698673270456	0.012449498856855892	0.013347055817535976	0.02936544405911538	industry=*	0.11784675072744909	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	14	2007	-0.04657760325293981	0.03922065502405698	0.040444003672847506	0.04366936536886206	industry=*	0.06158038147138965	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2002	-0.03357736118250512	-0.028737178876842063	-0.030593853674094687	\N	industry=*	0.012884585350616899	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2003	-0.03367128465039623	-0.011630352487975604	-0.011928877051377405	\N	industry=*	-0.03214472602227704	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2004	-0.037797736508157515	0.018388519063060087	0.019811493511699387	0.02385584332548071	industry=*	0.11026909990720692	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2005	-0.047612649755296194	-0.04460752491019537	-0.04740830718892559	0.03150959670333978	industry=*	0.040221136126912915	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2006	-0.05265155370142051	0.019777240241259722	0.022974345145822403	0.03677822745048838	industry=*	0.01687495025073629	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	15	2007	-0.032212712100637926	-0.023419366258713152	-0.025504824795310663	0.03281331758032071	industry=*	0.06313131313131314	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2002	-0.041410239662682286	-0.036557936591907675	-0.03780404939404816	\N	industry=*	-0.01493268053855569	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2003	-0.047537842532147295	-0.02505098995516235	-0.02656890068652586	\N	industry=*	0.024999999999999998	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2004	-0.041889164509842536	0.01938702436064357	0.021218771351773486	0.02954371222785868	industry=*	0.05246422893481716	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2005	-0.04177405265563827	-0.017660647377877526	-0.018171811266535637	0.023811356747662153	industry=*	-0.041112724835213936	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2006	-0.04369047665125589	-0.02835188945585841	-0.02905572965951791	0.02505273282097387	industry=*	-0.025179856115107913	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	16	2007	-0.04071813866327691	0.0017947846508694681	0.0018491592354896156	0.015284188192881125	industry=*	0.0802481488893336	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	17	2002	-0.044247440705178526	0.019053642255566137	0.019764541154732602	\N	industry=*	0.0800536672629696	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	17	2003	-0.03538811212777643	-0.038770041485541765	-0.039827186119501055	\N	industry=*	-0.014692899482910835	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	17	2004	-0.04369556637067586	0.04250237838933298	0.04646451493553993	0.041830267869053514	industry=*	0.053422280073760715	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	17	2005	-0.042942086780292606	-0.01982474036113712	-0.02077812026460638	0.042522151871598066	industry=*	-0.025842492506131343	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	17	2006	-0.036495068483621496	-0.006700732402666844	-0.0070115780929537715	0.03285791489691893	industry=*	0.012864088112550014	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	18	2003	-0.04310420222615712	0.03131114033410236	0.03283888772967589	\N	industry=*	0.11250753206507703	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	18	2004	-0.04454148090758155	-0.0020589443104511666	-0.00222380967746236	\N	industry=*	0.02312665422831605	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	18	2005	-0.04404406811011928	-0.01244138192371785	-0.0133249212425017	0.022860594786295093	industry=*	0.014798105120685764	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	18	2006	-0.04451633434503941	-0.03957079875446214	-0.04360216678575635	0.019368959239800473	industry=*	-0.0814565257522614	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	18	2007	-0.04354679276054706	0.013187666511009857	0.0139258072555757	0.026382788071057192	industry=*	0.09930478423629109	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2002	-0.031724862164848946	0.008584449992080712	0.00917282640679584	\N	industry=*	0.11798065724846828	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2003	-0.04491146467404289	0.06511118196919587	0.06863684828252714	\N	industry=*	-0.01796543705257398	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2004	-0.04428936982983637	0.0004793330222234774	0.0005113761155681507	0.03520946900908887	industry=*	-0.046862375437651496	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2005	-0.046619310741759165	-0.06871463472512573	-0.07507534710192289	0.0669258673020973	industry=*	-0.040121362130224755	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2006	-0.044345987669961534	0.0028921701910163454	0.003122559751772772	0.040663582122342064	industry=*	0.03810575728289383	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	19	2007	-0.028672616867666915	0.008824397369710116	0.009861724253622915	0.04315674402261684	industry=*	0.03874397025839555	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2002	-0.05416611258771624	0.03027230727798173	0.03662754074519361	\N	industry=*	-0.04129793510324484	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2003	-0.050978708629269336	-0.02944575381138969	-0.0338942320775226	\N	industry=*	-0.0036302708740575257	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2004	-0.05114893785530308	-0.03137127402091661	-0.03610918006057738	0.03504731459923162	industry=*	-0.029551156955673265	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2005	-0.04936643846531961	0.0225875555272936	0.025139052500199745	0.030612438090383037	industry=*	0.03034940066309615	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2006	-0.04935168316077723	-0.00581171553203322	-0.006851540000128019	0.02699186579033448	industry=*	0.004705882352941177	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	20	2007	-0.04746965199598366	0.02484310662626125	0.028651306693117173	0.017084711630664776	industry=*	0.0947049218567763	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2002	-0.03627183945890171	-0.024141980568426025	-0.026294894761344497	\N	industry=*	0.02020300605114191	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2003	-0.04880074021816343	0.02287043360366065	0.0249952171671923	\N	industry=*	0.16004003275407153	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2004	-0.0352760686350941	0.05478594253468962	0.056348410869444136	0.039703870176566215	industry=*	0.09104607819811245	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2005	-0.040240052578286445	-0.01589455135262481	-0.016171617054648434	0.03539551757200884	industry=*	0.0013400833829660512	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2006	-0.04400237725301562	-0.03319371857662058	-0.03410675338673016	0.04661082523058968	industry=*	-0.0720201123927832	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	21	2007	-0.04415258977184705	0.02191181248324831	0.02293576063799108	0.028181559829447457	industry=*	0.10163959313799908	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2002	-0.04251081390692307	0.08109237419061101	0.08403260501770281	\N	industry=*	0.09191489361702128	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2003	-0.04245133164609812	-0.0020045337014542386	-0.002103859533420899	\N	industry=*	-0.0005139406398560967	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2004	-0.04394362179502727	0.006632096111408573	0.00687428486581327	0.0456873806197783	industry=*	0.08228980322003579	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2005	-0.04108046749098299	-0.018642944576083453	-0.01936211358935746	0.012846891794722098	industry=*	0.03402276343164851	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2006	-0.041223733836477504	0.005691796772811763	0.005873755663236901	0.01432882573182565	industry=*	0.07043867875377721	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	22	2007	-0.037508020123482824	0.02241910329215536	0.024309267844405204	0.020648140332094646	industry=*	0.08253996766660679	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	23	2002	-0.02877187812437699	0.0059344333328225285	0.006381313004303236	\N	industry=*	0.07917699019713455	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	23	2005	-0.045382852074104564	0.013989657182810812	0.01466677857857379	\N	industry=*	0.07682558252900458	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	23	2006	-0.03820738410864953	-0.02764389657911082	-0.0292877665709186	\N	industry=*	0.0035451564300274753	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	23	2007	-0.04560625409277423	-0.06849128951705133	-0.07169192962633657	0.04124109778117542	industry=*	-0.09950160199359204	20261221T033537923Z-f1101c7f
\.


--
-- Data for Name: samples; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.samples (model, reason, variable, rows, run_id) FROM stdin;
matched	missing_variable	cash_flow_accruals	30	20261221T033537923Z-f1101c7f
matched	used	\N	123	20261221T033537923Z-f1101c7f
\.


--
-- Data for Name: summary; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.summary (variable, part, count, mean, std_dev, min, max, run_id) FROM stdin;
opening_assets	all	123	1386.1853658536586	606.5062192973634	339	3254.7	20261221T033537923Z-f1101c7f
roa	all	123	0.03723766552895375	0.05417345261668332	-0.09950160199359204	0.16004003275407153	20261221T033537923Z-f1101c7f
cash_flow_accruals	all	123	-0.04083746547396206	0.031547623240480556	-0.12317171842907823	0.04559246868435387	20261221T033537923Z-f1101c7f
inverse_assets	all	123	0.0009091567147217471	0.0005239010651182303	0.0003072479798445325	0.0029498525073746312	20261221T033537923Z-f1101c7f
ppe	all	123	0.6094417200137962	0.15930792089071566	0.2904644616467277	0.8850532500918105	20261221T033537923Z-f1101c7f
cash_sales_change	all	123	0.07511329209291073	0.1130205834717153	-0.16045285965254721	0.42128547051760085	20261221T033537923Z-f1101c7f
\.


--
-- Data for Name: sweep_summary; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.sweep_summary (model, estimator, "group", equation, term, groups, mean, std_error, fama_macbeth_t, p_value, lower_quartile, median, upper_quartile, industry, run_id) FROM stdin;
matched	ols	industry=*	total_accruals	intercept	2	-0.026763256329911597	0.012000098885132296	-2.23025298258753	0.26833880272565663	-0.03876335521504389	-0.026763256329911597	-0.0147631574447793	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	inverse_assets	2	-1.259974785240955	2.128838876036413	-0.5918600977387466	0.6597822582402553	-3.3888136612773683	-1.259974785240955	0.8688640907954582	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	ppe	2	-0.02109796995960934	0.016458778164666333	-1.2818673262698452	0.42175797881035604	-0.037556748124275674	-0.02109796995960934	-0.0046391917949430055	\N	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	cash_sales_change	2	0.00471432170447892	0.025041277796881516	0.188262026511523	0.8815352496946968	-0.020326956092402596	0.00471432170447892	0.029755599501360436	\N	20261221T033537923Z-f1101c7f
\.


--
-- Data for Name: tests; Type: TABLE DATA; Schema: eqla; Owner: -
--

COPY eqla.tests (model, estimator, "group", equation, term, test, statistic, df1, df2, p_value, status, note, std_error, focus, industry, run_id) FROM stdin;
matched	ols	industry=Retail	total_accruals	\N	joint_slopes	0.8435436424634447	3	60	0.47544276674781527	ok	\N	\N	\N	Retail	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	\N	log_likelihood	130.05878517256903	\N	\N	\N	ok	comparable among fits of this outcome on the same rows	\N	\N	Retail	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	\N	aic	-252.11757034513806	\N	\N	\N	ok	comparable among fits of this outcome on the same rows	\N	\N	Retail	20261221T033537923Z-f1101c7f
matched	ols	industry=Retail	total_accruals	\N	bic	-243.4820380116994	\N	\N	\N	ok	comparable among fits of this outcome on the same rows	\N	\N	Retail	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	\N	joint_slopes	0.3164508498389226	3	55	0.8134125539577609	ok	\N	\N	\N	Steel	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	\N	log_likelihood	123.36207936906833	\N	\N	\N	ok	comparable among fits of this outcome on the same rows	\N	\N	Steel	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	\N	aic	-238.72415873813665	\N	\N	\N	ok	comparable among fits of this outcome on the same rows	\N	\N	Steel	20261221T033537923Z-f1101c7f
matched	ols	industry=Steel	total_accruals	\N	bic	-230.41400896251378	\N	\N	\N	ok	comparable among fits of this outcome on the same rows	\N	\N	Steel	20261221T033537923Z-f1101c7f
matched	ols	industry=*	total_accruals	\N	equal_slopes	1.423155225527847	3	\N	0.7001161067874078	ok	compares 2 of 2 fitted groups, taken to be independent	\N	\N	\N	20261221T033537923Z-f1101c7f
\.


--
-- Name: eqla_runs eqla_runs_pkey; Type: CONSTRAINT; Schema: eqla; Owner: -
--

ALTER TABLE ONLY eqla.eqla_runs
    ADD CONSTRAINT eqla_runs_pkey PRIMARY KEY (run_id);


--
-- Name: eqla_tables eqla_tables_pkey; Type: CONSTRAINT; Schema: eqla; Owner: -
--

ALTER TABLE ONLY eqla.eqla_tables
    ADD CONSTRAINT eqla_tables_pkey PRIMARY KEY (name);


--
-- PostgreSQL database dump complete
--


