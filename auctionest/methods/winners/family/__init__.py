"""The key `family`: values from winners and prices by `methods.likelihood`, with the nonparametric bounds beside."""
