"""The data that ships with the package. README.md beside this file gives the credits."""
