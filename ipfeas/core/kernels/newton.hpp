// Newton's method for the power flows of many variants of one graph, each in a lane of a vector.
// No lane's arithmetic depends on another's: they share only the order of elimination and the turns of factorising.
#pragma once

#include "elimination.hpp"
#include "lanes.hpp"

class Newton {
public:
    // Bits of `held`. The balance that goes with a held value is left open.
    static constexpr Index ANGLE = 1, MAGNITUDE = 2;

    // Each array has the variants end to end, inside the axes that are named here.
    struct Variants {
        Indices chosen;      // the ones to solve
        Floats own, mutual;  // by end, as in branch_powers: of each variant, or of one for all
        Floats closed;       // 1 for a branch in service, and else 0
        Floats demand;       // by the power of |V| that it goes with: 0, 1 and 2
        Indices held;
        Output vm, va;    // the start, and then the solution
        Output leaving;   // gets what each bus lacks, which is 0 but for the open balances
        Output mismatch;  // gets the worst of the others, for each variant; NaN if a step went astray
    };

    Newton(Index buses, Indices ends) {
        require(buses > 0 && buses < MOST && ends.size < MOST && ends.size % 2 == 0, "the sizes are out of range");
        require_within(ends, 0, buses);
        const Index count = ends.size / 2;
        Edges edges;
        for (Index k = 0; k < count; ++k)
            if (ends[k] != ends[count + k]) edges.push_back(std::minmax<int>(ends[k], ends[count + k]));
        order_ = Elimination::of(static_cast<int>(buses), std::move(edges));
        const auto rank = [&](Index at) { return order_->rank[ends[at]]; };
        constexpr int UNUSED = -2, USED = -1;
        Ints link_at(order_->row.size(), UNUSED);
        for (Index k = 0; k < count; ++k) link_at[order_->place(rank(k), rank(count + k))] = USED;
        for (int column = 0; column < buses; ++column)
            for (int p = order_->start[column] + 1; p < order_->start[column + 1]; ++p)
                if (link_at[p] == USED) link_at[p] = count_of(links_), links_.push_back({column, order_->row[p], p});
        for (Index k = 0; k < count; ++k) {
            const int first = rank(k), second = rank(count + k);
            branches_.push_back({{first, second}, link_at[order_->place(first, second)], k});
        }
        std::sort(branches_.begin(), branches_.end(),
                  [](const Branch& a, const Branch& b) { return std::pair(a.link, a.row) < std::pair(b.link, b.row); });
        for (auto* each : {&polar_, &voltage_, &mutual_, &constant_, &linear_, &quadratic_}) each->resize(buses);
        counted_.resize(buses), steps_.resize(buses), inverses_.resize(buses), place_of_.resize(buses);
        admittance_.resize(links_.size()), factor_.resize(order_->row.size() - buses);
    }

    // Returns how many steps it took, counting those of all lanes as one.
    Index solve(const Variants& given, double tolerance) {
        const Index count = given.mismatch.size, buses = count * order_->count, ends = 2 * count * count_of(branches_);
        require(count < MOST && (given.own.size == 2 * ends || given.own.size == 4 * count_of(branches_)) &&
                    given.mutual.size == given.own.size && 2 * given.closed.size == ends &&
                    given.demand.size == 6 * buses && given.held.size == buses && given.vm.size == buses &&
                    given.va.size == buses && given.leaving.size == 2 * buses,
                "the sizes do not agree");
        require_within(given.chosen, 0, count);
        taken_ = 0;
        for (Index first = 0; first < given.chosen.size; first += LANES) {
            Index variant[LANES];  // spare lanes repeat the last
            for (int lane = 0; lane < LANES; ++lane)
                variant[lane] = given.chosen[std::min(first + lane, given.chosen.size - 1)];
            read(given, variant);
            write(given, variant, iterate(static_cast<float>(tolerance)));
        }
        return taken_;
    }

private:
    static constexpr int MOST_STEPS = 16;
    static constexpr float WIDEST_TURN = 1.0f, WIDEST_RISE = 0.4f;  // a longer step may reach another solution
    using Pair = Complex<Lanes>;
    // A step may be rough, since the next one corrects it.
    using RoughPair = Complex<Rough>;  // P and Q, or an angle and ln |V|

    struct Block {
        Rough a, b, c, d;  // by rows

        Block operator*(const Block& o) const {
            return {a * o.a + b * o.c, a * o.b + b * o.d, c * o.a + d * o.c, c * o.b + d * o.d};
        }
        RoughPair operator*(const RoughPair& x) const { return {a * x.re + b * x.im, c * x.re + d * x.im}; }
        void subtract(const Block& l, const Block& r) {
            *this = {a - l.a * r.a - l.b * r.c, b - l.a * r.b - l.b * r.d, c - l.c * r.a - l.d * r.c,
                     d - l.c * r.b - l.d * r.d};
        }
    };
    // What stands at a place below the diagonal, and at its mirror image.
    template <class T>
    struct Mirrored {
        T lower, upper;
    };
    struct Link {
        int column, row, place;
    };
    struct Branch {
        int node[2], link;  // no link if it joins a bus to itself
        Index row;
    };

    std::shared_ptr<const Elimination> order_;
    std::vector<Branch> branches_;  // in the order of their links
    std::vector<Link> links_;
    std::vector<Mirrored<Pair>> admittance_;  // by link
    // By node, in the order of elimination.
    std::vector<Pair> polar_;  // the angle and |V|
    std::vector<Pair> voltage_, mutual_, constant_, linear_, quadratic_;
    std::vector<RoughPair> counted_;  // 1 for a balance that has to hold, and 0 for an open one
    std::vector<RoughPair> steps_;
    std::vector<Block> inverses_;  // of the pivots
    // L times the pivot, and U, with no place for the diagonal: place p of column k is at p - k - 1.
    std::vector<Mirrored<Block>> factor_;
    Ints place_of_;
    Index taken_ = 0;

    static Pair pairs(Floats from, const Index* variant, Index stride, Index at) {
        return {Lanes::each(variant, [&](Index v) { return from[2 * (v * stride + at)]; }),
                Lanes::each(variant, [&](Index v) { return from[2 * (v * stride + at) + 1]; })};
    }

    void read(const Variants& given, const Index* variant) {
        const Index buses = order_->count, branches = count_of(branches_), count = given.mismatch.size;
        for (Index bus = 0; bus < buses; ++bus) {
            const int k = order_->rank[bus];
            const auto open = [&](Index bit) {
                return rough(Lanes::each(variant, [&](Index v) { return 1.0 * !(given.held[v * buses + bus] & bit); }));
            };
            counted_[k] = {open(ANGLE), open(MAGNITUDE)};
            polar_[k] = {Lanes::each(variant, [&](Index v) { return given.va[v * buses + bus]; }),
                         Lanes::each(variant, [&](Index v) { return given.vm[v * buses + bus]; })};
            constant_[k] = pairs(given.demand, variant, buses, bus);
            linear_[k] = pairs(given.demand, variant, buses, count * buses + bus);
            quadratic_[k] = pairs(given.demand, variant, buses, 2 * count * buses + bus);
        }
        const Index given_count = given.own.size == 4 * branches ? 1 : count;
        for (Index at = 0; at < branches; ++at) {
            const int *node = branches_[at].node, link = branches_[at].link;
            const Index b = branches_[at].row;
            const Lanes closed = Lanes::each(variant, [&](Index v) { return given.closed[v * branches + b]; });
            const auto constant = [&](Floats from, int end) {
                if (given_count > 1) return pairs(from, variant, branches, end * count * branches + b) * closed;
                const Complex<double> common = load(from, end * branches + b);
                return Pair{Lanes::all(common.re), Lanes::all(common.im)} * closed;
            };
            for (int end = 0; end < 2; ++end) quadratic_[node[end]] = quadratic_[node[end]] + constant(given.own, end);
            const int high = node[1] > node[0];
            Pair lower = constant(given.mutual, high), upper = constant(given.mutual, 1 - high);
            if (node[0] == node[1]) {  // from a bus to itself, these go with |V| squared too
                quadratic_[node[0]] = quadratic_[node[0]] + lower + upper;
                continue;
            }
            if (at && branches_[at - 1].link == link)
                lower = lower + admittance_[link].lower, upper = upper + admittance_[link].upper;
            admittance_[link].lower = lower, admittance_[link].upper = upper;
        }
    }

    void write(const Variants& given, const Index* variant, const Rough& mismatch) const {
        const Index buses = order_->count;
        for (int lane = 0; lane < LANES; ++lane) given.mismatch[variant[lane]] = mismatch[lane];
        for (Index bus = 0; bus < buses; ++bus) {
            const int k = order_->rank[bus];
            const Pair leaving = lacking(k);
            for (int lane = 0; lane < LANES; ++lane) {
                const Index at = variant[lane] * buses + bus;
                given.va[at] = polar_[k].re[lane], given.vm[at] = polar_[k].im[lane];
                store(given.leaving, at, {leaving.re[lane], leaving.im[lane]});
            }
        }
    }

    // A lane stands still for good once it has converged, or a step has gained nothing or was too long.
    Rough iterate(float tolerance) {
        Rough before = Rough{} + HUGE_VALF;
        auto moving = before == before, astray = ~moving;
        for (int k = 0; k < order_->count; ++k) place(k, polar_[k]);
        for (int step = 0;; ++step, ++taken_) {
            const auto [worst, squares] = mismatches();
            astray |= squares != squares;
            moving &= ~astray & (squares < before) & (worst > tolerance);
            bool any = false;
            for (int lane = 0; lane < LANES; ++lane) any |= moving[lane] != 0;
            if (step == MOST_STEPS || !any) return astray ? Rough{} + NAN : worst;
            // Near the solution, an old factor gives a step nearly as good at half the cost.
            if (step == 0 || step == 2 || step > 4) factorise();
            substitute();
            RoughPair longest = RoughPair();
            for (int k = 0; k < order_->count; ++k) {
                const Rough turn = moving ? steps_[k].re * counted_[k].re : Rough{};
                const Rough fall = moving ? steps_[k].im * counted_[k].im : Rough{};
                longest = {larger(longest.re, size_of(turn)), larger(longest.im, size_of(fall))};
                place(k, {polar_[k].re - exact(turn), polar_[k].im - polar_[k].im * exact(fall)});
            }
            astray |= (longest.re > WIDEST_TURN) | (longest.im > WIDEST_RISE);
            before = squares;
        }
    }

    void place(int k, const Pair& polar) {
        polar_[k] = polar, voltage_[k] = turned(polar.re) * polar.im, mutual_[k] = Pair();
    }

    Pair lacking(int k) const {
        return mutual_[k] + constant_[k] + (linear_[k] + quadratic_[k] * polar_[k].im) * polar_[k].im;
    }

    // They go to `steps_`. Returns the worst, and the sum of their squares.
    RoughPair mismatches() {
        for (int k = 0; k < count_of(links_); ++k) {
            const auto [column, row, place] = links_[k];
            const Pair product = voltage_[column] * voltage_[row].conjugate();
            mutual_[column] = mutual_[column] + admittance_[k].upper * product;
            mutual_[row] = mutual_[row] + admittance_[k].lower * product.conjugate();
        }
        Rough worst{}, squares{};
        for (int k = 0; k < order_->count; ++k) {
            const RoughPair all = rough(lacking(k)), missed{all.re * counted_[k].re, all.im * counted_[k].im};
            worst = larger(worst, larger(size_of(missed.re), size_of(missed.im)));
            squares += missed.squared();
            steps_[k] = missed;
        }
        return {worst, squares};
    }

    // How the balances of a node change with the angle and ln |V| of a neighbour, towards which it sends `power`.
    static Block slopes(const RoughPair& power, const RoughPair& counted) {
        return {power.im * counted.re, power.re * counted.re, -power.re * counted.im, power.im * counted.im};
    }

    // Left-looking LU with no pivoting. Each column of the Jacobian is made as it is needed.
    void factorise() {
        const Elimination& order = *order_;
        Mirrored<Block>* const factor = factor_.data();
        for (int j = 0, link = 0; j < order.count; ++j) {
            const int first = order.start[j] - j, last = order.start[j + 1] - j - 1;
            const Rough zero = counted_[j].re * 0;  // GCC would clear a constant with a slow string instruction
            for (int p = first; p < last; ++p) {
                place_of_[order.row[p + j + 1]] = p;
                factor[p].lower = {zero, zero, zero, zero}, factor[p].upper = {zero, zero, zero, zero};
            }
            for (; link < count_of(links_) && links_[link].column == j; ++link) {
                const auto [column, row, place] = links_[link];
                const Pair product = voltage_[j] * voltage_[row].conjugate();
                factor[place - j - 1] = {slopes(rough(admittance_[link].lower * product.conjugate()), counted_[row]),
                                         slopes(rough(admittance_[link].upper * product), counted_[j])};
            }
            const Lanes vm = polar_[j].im;
            const RoughPair sent = rough(mutual_[j]), counted = counted_[j];
            const RoughPair by_level = rough(mutual_[j] + (linear_[j] + quadratic_[j] * (vm + vm)) * vm);
            Block pivot{1 - counted.re - sent.im * counted.re, by_level.re * counted.re, sent.re * counted.im,
                        1 - counted.im + by_level.im * counted.im};
            for (int s = order.source_start[j]; s < order.source_start[j + 1]; ++s) {
                const auto [place, k] = order.sources[s];
                const Mirrored<Block>& here = factor[place - k - 1];
                pivot.subtract(here.lower, here.upper);
                for (int p = place + 1, end = order.start[k + 1]; p < end; ++p) {
                    Mirrored<Block>& target = factor[place_of_[order.row[p]]];
                    target.lower.subtract(factor[p - k - 1].lower, here.upper);
                    target.upper.subtract(here.lower, factor[p - k - 1].upper);
                }
            }
            const Rough scale = 1 / (pivot.a * pivot.d - pivot.b * pivot.c);
            const Block& inverse =
                inverses_[j] = {pivot.d * scale, -pivot.b * scale, -pivot.c * scale, pivot.a * scale};
            for (int p = first; p < last; ++p) factor[p].upper = inverse * factor[p].upper;
        }
    }

    void substitute() {
        const Elimination& order = *order_;
        for (int k = 0; k < order.count; ++k) {
            const RoughPair x = steps_[k] = inverses_[k] * steps_[k];
            for (int p = order.start[k] + 1, end = order.start[k + 1]; p < end; ++p)
                steps_[order.row[p]] = steps_[order.row[p]] - factor_[p - k - 1].lower * x;
        }
        for (int k = order.count - 1; k >= 0; --k) {
            RoughPair x = steps_[k];
            for (int p = order.start[k] + 1, end = order.start[k + 1]; p < end; ++p)
                x = x - factor_[p - k - 1].upper * steps_[order.row[p]];
            steps_[k] = x;
        }
    }
};
