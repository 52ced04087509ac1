name: farm_example
environment:
  sdk: ^3.7.0
