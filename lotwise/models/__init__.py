"""The plant as a mixed-integer program in Pyomo. docs/model.md gives the equations.

Start with the papers' models: `cmlsp` (Kargari et al.), then `mrp` and `fuzzy_goals`
(Díaz-Madroñero et al.). Each file in `rules` adds one further planning rule, and each file in
`reformulations` tightens the LP relaxation. `declarations` shows what such a file can declare, and
`building` puts them together.

In a `doc`, K5 is equation 5 of Kargari et al., and D4 is equation 4 of Díaz-Madroñero et al.
"""
