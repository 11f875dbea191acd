// A sparse symmetric matrix in square blocks on a graph: assembly, products, LDL' with no pivoting, and solves.
#pragma once

#include "elimination.hpp"

struct Symmetric {
    virtual ~Symmetric() = default;
    virtual void fill(Floats values) = 0;
    virtual void across(Floats vector, Output product) = 0;  // counts the diagonal twice
    virtual Index factorise() = 0;                           // the negative pivots; -1 if one is zero or not finite
    virtual void solve(Floats right_side, Output answer) = 0;
};

// Elements of one shape, each a small dense matrix on a few unknowns, of which -1 is none.
struct Elements {
    // The entry between two rows of element e gains sign * values[start + stride * e].
    struct Term {
        Index first, second, start, stride, sign;
    };
    Index rows, count;
    Indices unknowns;  // by [row, element]
    std::vector<Term> terms;

    int unknown(Index row, Index element) const { return static_cast<int>(unknowns[row * count + element]); }

    // `shapes` has the rows, elements and terms of each kind. The other two have the kinds end to end.
    static std::vector<Elements> listed(Indices shapes, Indices unknowns, Indices terms) {
        require(shapes.size % 3 == 0, "a shape is three numbers");
        require_within(shapes, 0, MOST);
        std::vector<Elements> kinds;
        for (Index k = 0, unknowns_at = 0, terms_at = 0; k < shapes.size; k += 3) {
            Elements kind{shapes[k], shapes[k + 1], unknowns.part(unknowns_at, shapes[k] * shapes[k + 1]), {}};
            unknowns_at += kind.unknowns.size;
            for (Index t = 0; t < shapes[k + 2]; ++t, terms_at += 5) {
                const Indices term = terms.part(terms_at, 5);
                require_within(term.part(0, 2), 0, kind.rows);
                require_within(term.part(2, 2), 0, INT32_MAX);
                kind.terms.push_back({term[0], term[1], term[2], term[3], term[4]});
            }
            kinds.push_back(std::move(kind));
        }
        return kinds;
    }
};

// Unknown u is row `place[u] % Width` of node `place[u] / Width`. One whose place is -1 gets a node of its own, or if
// it touches only one node it is a *leaf* of that, and is eliminated first. A row with no unknown is as in the
// identity.
template <int Width>
class Blocked final : public Symmetric {
public:
    Blocked(Index nodes, Indices place, const std::vector<Elements>& kinds) : row_(place.begin(), place.end()) {
        require(nodes >= 0 && nodes + place.size < MOST, "there are too many unknowns");
        require_within(place, -1, nodes * Width);
        for (const Elements& kind : kinds) require_within(kind.unknowns, -1, place.size);
        count_ = static_cast<int>(nodes);
        place_loose_unknowns(kinds);
        order_ = Elimination::of(count_, edges_of(kinds));
        for (int& row : row_) row = row < count_ * Width ? order_->rank[row / Width] * Width + row % Width : row;
        for (int& host : hosts_) host = order_->rank[host];
        std::vector<char> used(static_cast<std::size_t>(count_) * Width);
        for (int row : row_) require(row >= count_ * Width || !std::exchange(used[row], 1), "two share one place");
        for (int row = 0; row < count_ * Width; ++row)
            if (!used[row]) idle_.push_back(row);
        locate_terms(kinds);
        work_.resize(count_ + hosts_.size());
    }

    void fill(Floats values) override {
        require(values.size == value_count_, "the matrix takes another number of values");
        std::fill(blocks_.begin(), blocks_.end(), Block());
        double* entries = &blocks_[0].at(0, 0);
        const int* position = positions_.data();
        for (const Kind& kind : kinds_)
            for (Index first = 0; first < kind.count; first += CHUNK)
                for (const auto [start, stride, sign] : kind.terms)
                    for (Index e = first, end = std::min(first + CHUNK, kind.count); e < end; ++e)
                        entries[*position++] += sign * values[start + stride * e];
        for (const auto& [at, term] : repeated_) entries[at] += term.sign * values[term.start];
        for (int row : idle_) blocks_[row / Width].at(row % Width, row % Width) = 1;
    }

    void across(Floats vector, Output product) override {
        scatter(vector);
        std::vector<Column> total(work_.size());
        const auto add = [&](const Block& block, int row, int column) {
            total[row] += block.times(work_[column]);
            total[column] += block.transposed_times(work_[row]);
        };
        for (int k = 0; k < count_; ++k) add(blocks_[k], k, k);
        for (int k = 0; k < count_of(links_); ++k) add(blocks_[first_link() + k], links_[k].row, links_[k].column);
        for (int k = 0; k < count_of(hosts_); ++k) {
            const double own = work_[count_ + k][0];
            total[hosts_[k]] += arm(k) * own;
            total[count_ + k][0] = sum(arm(k) * work_[hosts_[k]]) + 2 * leaf_pivot(k) * own;
        }
        gather(total, product);
    }

    // Left-looking: a column takes its updates from those that have a place in its row.
    Index factorise() override {
        const Elimination& order = *order_;
        factor_.resize(order.row.size());
        pivots_.resize(count_), leaves_.resize(hosts_.size()), place_of_.resize(count_);
        for (int k = 0; k < count_; ++k) factor_[order.start[k]] = blocks_[k];
        Signs signs;
        for (int k = 0; k < count_of(hosts_); ++k) {
            leaves_[k] = {arm(k) / leaf_pivot(k), 1 / signs.counted(leaf_pivot(k))};
            Block& diagonal = factor_[order.start[hosts_[k]]];
            for (int c = 0; c < Width; ++c) diagonal.column[c] -= leaves_[k].arm * arm(k)[c];
        }
        Block* const factor = factor_.data();
        for (int j = 0; j < count_; ++j) {
            const int first = order.start[j], last = order.start[j + 1];
            for (int p = first + 1; p < last; ++p) factor[place_of_[order.row[p]] = p] = blocks_[block_at_[p]];
            Block diagonal = factor[first];
            for (int s = order.source_start[j]; s < order.source_start[j + 1]; ++s) {
                const auto [place, k] = order.sources[s];
                Block scaled;
                for (int c = 0; c < Width; ++c) scaled.column[c] = factor[place].column[c] * pivots_[k].value[c];
                diagonal.subtract(factor[place], scaled);
                for (int p = place + 1, end = order.start[k + 1]; p < end; ++p)
                    factor[place_of_[order.row[p]]].subtract(factor[p], scaled);
            }
            finish_column(diagonal, factor + first, factor + last, pivots_[j], signs);
        }
        return signs.sound ? signs.negative : -1;
    }

    void solve(Floats right_side, Output answer) override {
        require(!factor_.empty() || !count_, "the matrix is not factorised");
        const Elimination& order = *order_;
        scatter(right_side);
        Column* const x = work_.data();
        for (int k = 0; k < count_of(hosts_); ++k) x[hosts_[k]] -= leaves_[k].arm * x[count_ + k][0];
        for (int k = 0; k < count_; ++k) {
            const Block& unit = factor_[order.start[k]];
            Column y = x[k];
            for (int c = 0; c + 1 < Width; ++c) y -= unit.column[c] * y[c];
            for (int p = order.start[k] + 1; p < order.start[k + 1]; ++p) x[order.row[p]] -= factor_[p].times(y);
            x[k] = y * pivots_[k].inverse;
        }
        for (int k = count_ - 1; k >= 0; --k) {
            Block terms = Block();
            for (int p = order.start[k] + 1; p < order.start[k + 1]; ++p)
                for (int c = 0; c < Width; ++c) terms.column[c] += factor_[p].column[c] * x[order.row[p]];
            const Block& unit = factor_[order.start[k]];
            Column y = x[k] - terms.sums();
            for (int r = Width - 1; r > 0; --r)
                for (int c = 0; c < r; ++c) y[c] -= unit.column[c][r] * y[r];
            x[k] = y;
        }
        for (int k = 0; k < count_of(hosts_); ++k)
            x[count_ + k][0] = x[count_ + k][0] * leaves_[k].inverse - sum(leaves_[k].arm * x[hosts_[k]]);
        gather(work_, answer);
    }

private:
    using Column = Vector<Width>;
    static constexpr Index CHUNK = 32;  // elements that are filled in term by term, while their blocks are in the cache

    static double sum(const Column& terms) {
        double total = terms[0];
        for (int r = 1; r < Width; ++r) total += terms[r];
        return total;
    }

    static Column only_rows(int first, int beyond) {
        Column mask;
        for (int r = 0; r < Width; ++r) mask[r] = r >= first && r < beyond;
        return mask;
    }

    struct Block {
        Column column[Width];

        Block() = default;
        // GCC's own copy goes in halves of a vector, and the next load of the whole has to wait for them.
        Block(const Block& other) { *this = other; }
        Block& operator=(const Block& other) {  // NOLINT(bugprone-unhandled-self-assignment)
            for (int c = 0; c < Width; ++c) column[c] = other.column[c];
            return *this;
        }

        double& at(int row, int c) { return reinterpret_cast<double*>(column)[c * Width + row]; }
        Column times(const Column& x) const {
            Column total = column[0] * x[0];
            for (int c = 1; c < Width; ++c) total += column[c] * x[c];
            return total;
        }
        Column sums() const {
            if constexpr (Width == 4) {
                const auto pairs = [](const Column& a, const Column& b) {
                    return Column{a[0], b[0], a[2], b[2]} + Column{a[1], b[1], a[3], b[3]};
                };
                const Column a = pairs(column[0], column[1]), b = pairs(column[2], column[3]);
                return Column{a[0], a[1], b[0], b[1]} + Column{a[2], a[3], b[2], b[3]};
            } else {
                static_assert(Width == 1);
                return column[0];
            }
        }
        Column transposed_times(const Column& x) const {
            Block terms;
            for (int c = 0; c < Width; ++c) terms.column[c] = column[c] * x;
            return terms.sums();
        }
        // Takes away left * right'.
        void subtract(const Block& left, const Block& right) {
            Block next = *this;
            for (int k = 0; k < Width; ++k)
                for (int c = 0; c < Width; ++c) next.column[c] -= left.column[k] * right.column[k][c];
            for (int c = 0; c < Width; ++c) column[c] = next.column[c];
        }
    };
    struct Pivots {
        Column value, inverse;
    };
    struct Leaf {
        Column arm;
        double inverse;
    };
    struct Link {
        int row, column, place;
    };
    struct Source {
        Index start, stride;
        double sign;
    };
    struct Kind {
        Index count;
        std::vector<Source> terms;
    };
    struct Signs {
        Index negative = 0;
        bool sound = true;

        double counted(double pivot) {
            negative += pivot < 0;
            sound &= std::isnormal(pivot);
            return pivot;
        }
    };

    int count_;
    Ints row_;    // of each unknown in `work_`, counted in numbers. Each leaf has a column to itself, after the nodes
    Ints hosts_;  // the node of each leaf
    Ints idle_, positions_, place_of_;
    Ints block_at_;  // for each place of the factor, where in `blocks_` it starts from
    Index value_count_ = 0;
    std::shared_ptr<const Elimination> order_;
    std::vector<Link> links_;
    std::vector<Kind> kinds_;
    std::vector<std::pair<int, Source>> repeated_;  // an entry and its mirror image that both fall on the diagonal
    // The lower halves of the nodes' blocks; two for each leaf; one of zeros; one for what is not wanted; the links.
    std::vector<Block> blocks_, factor_;
    std::vector<Pivots> pivots_;
    std::vector<Leaf> leaves_;
    std::vector<Column> work_;

    int first_link() const { return count_ + 2 * count_of(hosts_) + 2; }
    const Column& arm(int leaf) const { return blocks_[count_ + 2 * leaf].column[0]; }
    double leaf_pivot(int leaf) const { return blocks_[count_ + 2 * leaf + 1].column[0][0]; }

    // The diagonal block becomes its unit triangle, with zeros elsewhere, and the others are divided by it.
    static void finish_column(Block unit, Block* diagonal, Block* last, Pivots& pivots, Signs& signs) {
        Column value{};
        for (int c = 0; c < Width; ++c) {
            const Column whole = unit.column[c];
            value += only_rows(c, c + 1) * signs.counted(whole[c]);
            unit.column[c] = whole * only_rows(c + 1, Width) / whole[c];
            for (int later = c + 1; later < Width; ++later) unit.column[later] -= unit.column[c] * whole[later];
        }
        const Column inverse = 1 / value;
        *diagonal = unit, pivots.value = value, pivots.inverse = inverse;
        for (Block* block = diagonal + 1; block < last; ++block) {
            Block whole = *block;
            for (int c = 0; c < Width; ++c) {
                for (int later = c + 1; later < Width; ++later)
                    whole.column[later] -= whole.column[c] * unit.column[c][later];
                block->column[c] = whole.column[c] * inverse[c];
            }
        }
    }

    void scatter(Floats vector) {
        require(vector.size == count_of(row_), "a vector has the wrong length");
        double* work = reinterpret_cast<double*>(work_.data());
        for (int row : idle_) work[row] = 0;
        for (Index u = 0; u < vector.size; ++u) work[row_[u]] = vector[u];
    }

    void gather(const std::vector<Column>& from, Output vector) const {
        require(vector.size == count_of(row_), "a vector has the wrong length");
        for (Index u = 0; u < vector.size; ++u) vector[u] = reinterpret_cast<const double*>(from.data())[row_[u]];
    }

    void place_loose_unknowns(const std::vector<Elements>& kinds) {
        constexpr int NONE = -1, MANY = -2;
        const int given = count_, size = count_of(row_);
        Ints host(size, NONE);  // a node, or beyond them a loose unknown
        for (const Elements& kind : kinds)
            for (Index r = 0; r < kind.rows; ++r)
                for (Index e = 0; e < kind.count; ++e) {
                    const int u = kind.unknown(r, e);
                    if (u < 0 || row_[u] >= 0) continue;
                    for (Index other = 0; other < kind.rows; ++other) {
                        const int w = kind.unknown(other, e);
                        if (w < 0 || w == u) continue;
                        const int touched = row_[w] < 0 ? given + w : row_[w] / Width;
                        host[u] = host[u] == NONE || host[u] == touched ? touched : MANY;
                    }
                }
        for (int u = 0; u < size; ++u)
            if (row_[u] < 0 && (host[u] < 0 || (host[u] >= given && host[host[u] - given] != MANY)))
                row_[u] = Width * count_++;
        for (int u = 0; u < size; ++u)
            if (row_[u] < 0) {
                row_[u] = Width * (count_ + count_of(hosts_));
                hosts_.push_back(host[u] < given ? host[u] : row_[host[u] - given] / Width);
            }
    }

    Edges edges_of(const std::vector<Elements>& kinds) const {
        Edges edges;
        Ints nodes;
        for (const Elements& kind : kinds)
            for (Index e = 0; kind.rows > 1 && e < kind.count; ++e) {
                nodes.clear();
                for (Index r = 0; r < kind.rows; ++r) {
                    const int u = kind.unknown(r, e), node = u < 0 ? count_ : row_[u] / Width;
                    if (node >= count_ || std::count(nodes.begin(), nodes.end(), node)) continue;
                    for (int other : nodes) edges.push_back(std::minmax(node, other));
                    nodes.push_back(node);
                }
            }
        return edges;
    }

    void locate_terms(const std::vector<Elements>& kinds) {
        const int zeros = first_link() - 2;
        block_at_.assign(order_->row.size(), zeros);
        Ints rows;
        Link last{-1, -1, 0};
        const auto position = [&](int high, int low) {
            constexpr int SQUARE = Width * Width;
            if (low < 0) return (first_link() - 1) * SQUARE;
            const int row = high / Width, column = low / Width, within = low % Width * Width + high % Width;
            if (row >= count_) return (2 * row - count_) * SQUARE + (low == high ? SQUARE : low % Width);
            if (row == column) return row * SQUARE + within;
            if (row != last.row || column != last.column) last = {row, column, order_->place(row, column)};
            int& block = block_at_[last.place];
            if (block == zeros) block = first_link() + count_of(links_), links_.push_back(last);
            return block * SQUARE + within;
        };
        Index total = 0;
        for (const Elements& kind : kinds) total += kind.count * count_of(kind.terms);
        positions_.resize(total);
        Index done = 0;
        for (const Elements& kind : kinds) {
            Kind& kept = kinds_.emplace_back(Kind{kind.count, {}});
            for (const auto& term : kind.terms) {
                kept.terms.push_back({term.start, term.stride, static_cast<double>(term.sign)});
                if (kind.count) value_count_ = std::max(value_count_, term.start + term.stride * (kind.count - 1) + 1);
            }
            rows.resize(kind.rows);
            for (Index e = 0; e < kind.count; ++e) {
                for (Index r = 0; r < kind.rows; ++r) rows[r] = kind.unknown(r, e) < 0 ? -1 : row_[kind.unknown(r, e)];
                const Index first = e - e % CHUNK, length = std::min(CHUNK, kind.count - first);
                Index at = done + first * count_of(kind.terms) + e - first;
                for (const auto& term : kind.terms) {
                    const int one = rows[term.first], other = rows[term.second];
                    positions_[at] = position(std::max(one, other), std::min(one, other));
                    if (one == other && one >= 0 && term.first != term.second)
                        repeated_.push_back({positions_[at], {term.start + term.stride * e, 0, 1.0 * term.sign}});
                    at += length;
                }
            }
            done += kind.count * count_of(kind.terms);
        }
        blocks_.resize(first_link() + links_.size());
    }
};
