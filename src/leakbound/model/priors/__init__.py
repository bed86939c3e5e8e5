"""The prior of a party: what the others believe about its input before they see any output.

`prior` holds the result and tells the forms apart. Each other module reads one form: `weights`,
`distributions`, and `observations`, which may come from `columns` or a pandas `series`.
"""
