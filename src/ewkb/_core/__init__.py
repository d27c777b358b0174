"""The compiled core: values and the codecs, as typed Python that also runs interpreted.

A `.pxd` file beside a module gives Cython its C signatures. Modules name each other as
`import ewkb._core.x as x`, which the matching `cimport` turns into direct C calls.
`raw` and `digits` alone have two forms: the `.py` file and the inline C of the `.pxd` file.
"""
