# It declares nothing: a module with such a file is compiled.
