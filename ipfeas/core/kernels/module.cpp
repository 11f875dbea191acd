// The list of kernels. It is compiled once for every processor and once for those with AVX2, each under its MODULE.
#include "binding.hpp"
#include "flows.hpp"
#include "newton.hpp"
#include "symmetric.hpp"

namespace {

Index has_avx2() {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return 0;
#endif
}

std::unique_ptr<Symmetric> symmetric(Index width, Index nodes, Indices place, Indices shapes, Indices unknowns,
                                     Indices terms) {
    const auto kinds = Elements::listed(shapes, unknowns, terms);
    if (width == 1) return std::make_unique<Blocked<1>>(nodes, place, kinds);
    require(width == 4, "blocks are 1 or 4 wide");
    return std::make_unique<Blocked<4>>(nodes, place, kinds);
}

void fill(Symmetric& matrix, Floats values) { matrix.fill(values); }
void across(Symmetric& matrix, Floats vector, Output product) { matrix.across(vector, product); }
Index factorise(Symmetric& matrix) { return matrix.factorise(); }
void solve(Symmetric& matrix, Floats right_side, Output answer) { matrix.solve(right_side, answer); }

std::unique_ptr<Newton> newton(Index buses, Indices ends) { return std::make_unique<Newton>(buses, ends); }

Index power_flows(Newton& method, Indices chosen, Floats own, Floats mutual, Floats closed, Floats demand, Indices held,
                  Output vm, Output va, Output leaving, Output mismatch, double tolerance) {
    return method.solve({chosen, own, mutual, closed, demand, held, vm, va, leaving, mismatch}, tolerance);
}

}  // namespace

#define EXPORTED(function) exported<function>(#function)
#define JOINED(one, other) one##other
#define ENTRY(name) JOINED(PyInit_, name)

PyMODINIT_FUNC ENTRY(MODULE)() {
    static PyMethodDef functions[] = {
        EXPORTED(has_avx2),
        EXPORTED(symmetric),
        EXPORTED(fill),
        EXPORTED(across),
        EXPORTED(factorise),
        EXPORTED(solve),
        EXPORTED(newton),
        EXPORTED(power_flows),
        EXPORTED(branch_powers),
        EXPORTED(magnitudes),
        {},
    };
    static PyModuleDef module = {
        PyModuleDef_HEAD_INIT, "kernels", nullptr, 0, functions, nullptr, nullptr, nullptr, nullptr};
    return PyModuleDef_Init(&module);
}
