"""All that touches numba's internals. Each use has a test in tests/lmps/test_jit.py.

| File         | What it uses                      | Why                                           |
|--------------|-----------------------------------|-----------------------------------------------|
| compiling    | the `_nrt` option                 | Reference counts would slow every call down   |
| compiling    | `Compiler`, `JITCodeLibrary`      | To assemble each kernel once, in its entry    |
| compiling    | `get_call_template`               | A constant argument would compile a new copy  |
| compiling    | `intrinsic`                       | One cached kernel can call any risk measure   |
| compiling    | `CFunc`, a function's `_cache`    | To give each function our own cache           |
| machine_code | `_reduce` and `_rebuild`          | numba's cache serves one exact processor      |
| building     | compile events                    | To show the progress                          |
| structs      | a type, its model and attributes  | A hundred arrays are passed as one pointer    |
| lanes        | a type, its model and operators   | LLVM does not vectorise the shortest loops    |
"""
