_target_: mcsim.inference.linear.wild_cluster

_checks_:
  needs: {coefficient: 1}
  designs: # Unless stated, the clusters are of equal size, and the regressor is normal.
    10 clusters: {dgp: clustered, dgp.n: 300, dgp.clusters: 10, dgp.beta: 0}
    5 clusters: {like: 10 clusters, dgp.n: 150, dgp.clusters: 5}
    6 clusters: {like: 10 clusters, dgp.n: 180, dgp.clusters: 6}
    20 clusters: {like: 10 clusters, dgp.n: 600, dgp.clusters: 20}
    10 very unequal clusters: {like: 10 clusters, dgp.ratio: 50}
    20 very unequal clusters: {like: 20 clusters, dgp.ratio: 50}
    10 heteroskedastic clusters: {like: 10 clusters, dgp.heteroskedasticity: 1}
    3 of 6 treated: {like: 6 clusters, dgp.treated: 3}
    1 of 20 treated: {like: 20 clusters, dgp.treated: 1}
    2 of 20 treated: {like: 20 clusters, dgp.treated: 2}
    10 of 20 treated: {like: 20 clusters, dgp.treated: 10}
    4 of 20 treated, and noisier: {like: 20 clusters, dgp.treated: 4, dgp.heteroskedasticity: 1}
    the 2 largest of 20 treated: {like: 2 of 20 treated, dgp.ratio: 0.02}
    the 10 smallest of 20 treated: {like: 10 of 20 treated, dgp.ratio: 50}
    10 clusters, small effect: {like: 10 clusters, dgp.beta: 0.3}
    10 of 20 treated, small effect: {like: 10 of 20 treated, dgp.beta: 0.6}
    5 clusters, effect: {like: 5 clusters, dgp.beta: 0.5}
    1 of 20 treated, large effect: {like: 1 of 20 treated, dgp.beta: 2}
  audit:
    - options:
        - {}
        - {alternative: [greater, less]}
        - {weights: webb, alternative: [two-sided, greater, less]}
      size:
        near 5:
          [10 clusters, 20 clusters, 10 very unequal clusters, 20 very unequal clusters,
          10 of 20 treated]
        no claim:
          [5 clusters, 6 clusters, 10 heteroskedastic clusters, 3 of 6 treated, 1 of 20 treated,
          2 of 20 treated, "4 of 20 treated, and noisier", the 2 largest of 20 treated,
          the 10 smallest of 20 treated]
      power:
        35 to 65: ["10 clusters, small effect", "10 of 20 treated, small effect"]
        no claim: ["5 clusters, effect", "1 of 20 treated, large effect"]
    - options: [{coefficient: 0}, {draws: [99, 1023]}] # 1,023 tries all signs.
      size: {near 5: [10 clusters]}
    - options: [{beta0: 0.3}]
      size: {near 5: ["10 clusters, small effect"]}
      power: {35 to 65: [10 clusters]}
