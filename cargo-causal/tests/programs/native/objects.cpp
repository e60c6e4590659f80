namespace shop {
struct Till {
    int total = 0;
    void add(int amount) { total += amount; }
};

static int seven() { return 7; }

static const int &limit() {
    static const int value = seven();
    return value;
}
} // namespace shop

extern "C" {
shop::Till *till_new() { return new shop::Till; }
void till_add(shop::Till *till) { till->add(1); }
void till_delete(shop::Till *till) { delete till; }
int limit() { return shop::limit(); }
}
