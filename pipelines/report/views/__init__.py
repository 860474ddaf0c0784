"""The parts of report.html, each made from the result tables. report.html here puts them in order."""
