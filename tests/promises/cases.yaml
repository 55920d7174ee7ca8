# The runs whose numbers are stored: by method and name, a simulated table of tables/ and a config.

gpv:
  lognormal:
    table: gpv-lognormal
    gpv: {counterfactual_bidders: [4], risk_aversion: 0.0, seller_value: 0.5}
  Weibull costs, pooled:
    table: gpv-weibull-costs-pooled
    data: {side: procurement}
    gpv: {counterfactual_bidders: [4], pool: true, risk_aversion: 0.0, seller_value: 3.0}
  uniform, rounded:
    table: gpv-uniform-rounded
    gpv: {counterfactual_bidders: [4], risk_aversion: 0.0, seller_value: 60.0}
  Pareto, risk aversion estimated:
    table: gpv-pareto-risk-aversion-estimated
    gpv: {counterfactual_bidders: [4], risk_aversion: estimate, seller_value: 1.0}
  a reserve, potential bidders:
    table: gpv-a-reserve-potential-bidders
    gpv: {counterfactual_bidders: [4], seller_value: 0.5}
  a ceiling, bids counted:
    table: gpv-a-ceiling-bids-counted
    data: {side: procurement}
    gpv: {counterfactual_bidders: [], seller_value: 120.0}
  weak and strong, line-ups vary:
    table: gpv-weak-and-strong-line-ups-vary
    gpv: {seller_value: 0}
  lognormal, multiplicative heterogeneity:
    table: gpv-lognormal-multiplicative-heterogeneity
    gpv: {counterfactual_bidders: [4], heterogeneity: multiplicative, seller_value: 0.6}
  Beta costs, additive heterogeneity:
    table: gpv-beta-costs-additive-heterogeneity
    data: {side: procurement}
    gpv: {counterfactual_bidders: [4], heterogeneity: additive, seller_value: 170.0}
  Beta, risk averse, covariates:
    table: gpv-beta-risk-averse-covariates
    data: {homogenize: {categorical: [county], covariates: [size]}}
    gpv: {counterfactual_bidders: [4], risk_aversion: 0.30000000000000004, seller_value: 1.1}

ht-bounds:
  lognormal, jump bids, smoothed:
    table: ht-bounds-lognormal-jump-bids-smoothed
    ht_bounds: {estimator: smoothed}
  two peaks, button, rounded, plug-in:
    table: ht-bounds-two-peaks-button-rounded-plug-in
    ht_bounds: {estimator: plug-in, value_max: 100}
  Weibull costs, prices alone, a typo, no value_max:
    table: ht-bounds-weibull-costs-prices-alone-a-typo-no-value-max
    data: {side: procurement}
    ht_bounds: {jump_bids: false, seller_value: 300}
  bounded, Gaussian copula between grid points:
    table: ht-bounds-bounded-gaussian-copula-between-grid-points
    ht_bounds: {correlation: [0, 0.25, 0.5, 0.75, 0.99], model: gaussian-copula, seller_value: 20, value_max: 100}
  lognormal family, button:
    table: ht-bounds-lognormal-family-button
    ht_bounds: {family: {name: lognormal}}
  unobserved heterogeneity, button:
    table: ht-bounds-unobserved-heterogeneity-button
    ht_bounds: {model: unobserved-heterogeneity}
  index, two dummies, button:
    table: ht-bounds-index-two-dummies-button
    ht_bounds: {covariates: [new, large], model: index}
  lognormal, exchangeable, jump bids:
    table: ht-bounds-lognormal-exchangeable-jump-bids
    ht_bounds: {model: exchangeable, seller_value: 30}
  lognormal family and an index, jump bids:
    table: ht-bounds-lognormal-family-and-an-index-jump-bids
    ht_bounds: {covariates: [new], family: {name: lognormal}, model: index}
  reserves, varying ceilings:
    table: ht-bounds-reserves-varying-ceilings
    data: {side: procurement}
    ht_bounds: {seller_value: 120.0}
  reserves, positive dependence:
    table: ht-bounds-reserves-positive-dependence
    ht_bounds: {model: positive-dependence, seller_value: 30.0}

fpa-winner:
  lognormal:
    table: fpa-winner-lognormal
    fpa_winner: {seller_value: 0.0}
  Weibull costs, pooled:
    table: fpa-winner-weibull-costs-pooled
    data: {side: procurement}
    fpa_winner: {pool: true, seller_value: 3.0}
  Pareto, rounded:
    table: fpa-winner-pareto-rounded
    fpa_winner: {seller_value: 100.0}
  weak and strong:
    table: fpa-winner-weak-and-strong
    fpa_winner: {bidders: [weak, strong], public_reserve: false}
  log of trials:
    table: fpa-winner-log-of-trials
    fpa_winner: {bidders: [weak, strong], public_reserve: false}
  Beta, raw values:
    table: fpa-winner-beta-raw-values
    fpa_winner: {seller_value: 0.1, values: raw}
  lognormal, covariates, smooth:
    table: fpa-winner-lognormal-covariates-smooth
    data: {homogenize: {categorical: [county], covariates: [size]}}
    fpa_winner: {seller_value: 0.5, smooth: true}
  reserves, one, potential bidders:
    table: fpa-winner-reserves-one-potential-bidders
    fpa_winner: {public_reserve: true, seller_value: 0.5}
  reserves, varying ceilings:
    table: fpa-winner-reserves-varying-ceilings
    data: {side: procurement}
    fpa_winner: {public_reserve: true, seller_value: 120.0}
  reserves, secret:
    table: fpa-winner-reserves-secret
    fpa_winner: {public_reserve: false, seller_value: 0.5}
  reserves, public trials:
    table: fpa-winner-reserves-public-trials
    fpa_winner: {bidders: [A, B, C], public_reserve: true, seller_value: 0.7}
  lognormal, distribution-free:
    table: fpa-winner-lognormal-distribution-free
    fpa_winner: {seller_value: 0.0}
    inference: {method: distribution-free}

spa-fixedpoint:
  Pareto, 2 to 4 bidders:
    table: spa-fixedpoint-pareto-2-to-4-bidders
    spa_fixedpoint: {seller_value: 1.0}
  Weibull costs, rounded:
    table: spa-fixedpoint-weibull-costs-rounded
    data: {side: procurement}
    spa_fixedpoint: {seller_value: 150.0}
  two lognormals:
    table: spa-fixedpoint-two-lognormals
    spa_fixedpoint: {bidders: [A, B], seller_value: 0.5}
  log of trials:
    table: spa-fixedpoint-log-of-trials
    spa_fixedpoint: {bidders: [A, B], seller_value: 0.5}
  three Weibulls, likelihood:
    table: spa-fixedpoint-three-weibulls-likelihood
    spa_fixedpoint: {bidders: [A, B, C], estimator: likelihood, seller_value: 1.0}
  Beta, covariates:
    table: spa-fixedpoint-beta-covariates
    data: {homogenize: {categorical: [county], covariates: [size]}}
    spa_fixedpoint: {seller_value: 0.5}
  reserves, varying, potential bidders:
    table: spa-fixedpoint-reserves-varying-potential-bidders
    spa_fixedpoint: {seller_value: 0.5}
  reserves, arrivals:
    table: spa-fixedpoint-reserves-arrivals
    spa_fixedpoint: {participation: arrivals, seller_value: 0.5}
  two lognormals, distribution-free:
    table: spa-fixedpoint-two-lognormals-distribution-free
    inference: {method: distribution-free}
    spa_fixedpoint: {bidders: [A, B], seller_value: 0.5}
  winners named, losers not:
    table: spa-fixedpoint-winners-named-losers-not

moment-eq:
  gpv, Weibull costs, 2 to 4 bidders:
    table: moment-eq-gpv-weibull-costs-2-to-4-bidders
    data: {side: procurement}
    moment_eq: {contest: false, counterfactual_bidders: [4], estimator: gpv}
  gpv, lognormal, covariates:
    table: moment-eq-gpv-lognormal-covariates
    data: {homogenize: {categorical: [county], covariates: [size]}}
    moment_eq: {contest: false, counterfactual_bidders: [4], estimator: gpv}
  gpv, Weibull, rivals unknown:
    table: moment-eq-gpv-weibull-rivals-unknown
    moment_eq: {contest: false, estimator: gpv, rivals_known: false}
  minimax, aggregate, uniform:
    table: moment-eq-minimax-aggregate-uniform
    moment_eq: {belief: aggregate, counterfactual_bidders: [4], fence: false}
  minimax, individual, Beta costs:
    table: moment-eq-minimax-individual-beta-costs
    data: {side: procurement}
    moment_eq: {belief: individual, counterfactual_bidders: [], fence: false}
  minimax, aggregate, uniform, heterogeneity:
    table: moment-eq-minimax-aggregate-uniform-heterogeneity
    moment_eq: {belief: aggregate, heterogeneity: multiplicative}
  minimax, aggregate, Beta, beliefs pooled:
    table: moment-eq-minimax-aggregate-beta-beliefs-pooled
    moment_eq: {contest: false, pool_beliefs: true}
  minimax, aggregate, Beta costs, fence:
    table: moment-eq-minimax-aggregate-beta-costs-fence
    data: {side: procurement}
    moment_eq: {belief: aggregate, counterfactual_bidders: [], fence: true}
  the contest:
    table: moment-eq-the-contest

menu:
  double auction, both sides:
    table: menu-double-auction-both-sides
    menu: {rival_action: rival, role: both, value_range: [0, 1]}
  double auction, both sides, price rule:
    table: menu-double-auction-both-sides-price-rule
    menu: {price_weight: 0.7, rival_action: rival, role: both, value_range: [0, 1]}
  reserves under a skewed shock:
    table: menu-reserves-under-a-skewed-shock
    menu: {correction: heterogeneity, counterparty_value: 21, rival_action: rival, role: seller, shock: any}
  lognormal sale, spline:
    table: menu-lognormal-sale-spline
    menu: {counterparty_value: 0.8}
  Weibull procurement, rounded, local:
    table: menu-weibull-procurement-rounded-local
    data: {side: procurement}
    menu: {estimator: local-polynomial}
  correlated lognormal bids:
    table: menu-correlated-lognormal-bids
    menu: {correction: correlation}
  shocked reserves:
    table: menu-shocked-reserves
    menu: {correction: heterogeneity, counterparty_value: 21, rival_action: rival, role: seller}
  Pareto buyers, few offers:
    table: menu-pareto-buyers-few-offers
    menu: {}
  noisy proxy:
    table: menu-noisy-proxy
    menu: {noisy_proxy: true, role: seller}

bce:
  common value:
    table: bce-common
    bce: {bid_step: 1, value_max: 8}
  a family, by subsampling:
    table: bce-common
    bce: {bid_step: 1, family: {lambda: [1, 2, 3, 4, 5], name: poisson}, value_max: 8}
    inference: {method: subsampling}
  per-constraint slack, Bernstein:
    table: bce-common
    bce: {bid_step: 1, slack: per-constraint, value_max: 8}
    inference: {method: bernstein}
  winning bids alone:
    table: bce-common
    bce: {bid_step: 1, value_max: 8, winning_bid_only: true}
  monotone:
    table: bce-common
    bce: {bid_step: 1, monotone: true, value_max: 8}
  covariates:
    table: bce-common
    bce: {bid_step: 1, covariates: [x], value_max: 8}
  a counterfactual reserve:
    table: bce-common
    bce: {bid_step: 1, counterfactual: {reserve: [0, 2]}, value_max: 8}
  private values, joint:
    table: bce-private
    bce: {bid_step: 1, joint: true, model: private, value_max: 6}
  private values, named bidders:
    table: bce-private
    bce: {bid_step: 1, model: private, named_bidders: true, no_overbidding: true, value_max: 6}
  private values, a second-price counterfactual:
    table: bce-private
    bce: {bid_step: 1, counterfactual: {format: second-price, reserve: [0, 2]}, model: private, value_max: 6}
  continuous private costs:
    table: moment-eq-gpv-weibull-costs-2-to-4-bidders
    bce: {model: private, bid_step: 0.5, value_max: 6}
