function mpc = sunny
% A ring with nothing to move, in which generation meets the upper voltage limit long before the ratings.
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
1 3 0 0 0 0 1 1 0 20 1 1 1;
2 1 1 0.2 0 0 1 1 0 20 1 1.03 0.95;
3 1 1 0.2 0 0 1 1 0 20 1 1.03 0.95;
];
mpc.gen = [
1 0 0 100 -100 1 10 1 100 -100;
];
mpc.branch = [
1 2 0.06 0.04 0 20 0 0 0 0 1 -360 360;
2 3 0.06 0.04 0 20 0 0 0 0 1 -360 360;
3 1 0.12 0.08 0 20 0 0 0 0 1 -360 360;
];
