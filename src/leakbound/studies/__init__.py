"""The questions that users ask, one module or package for each.

A study is a public function and the class of its result. The function checks its arguments and
puts the question to the packages below. The result knows its own words, rows and plot. In a
package, the function is in `__init__.py` and the result in `result.py`.
"""
